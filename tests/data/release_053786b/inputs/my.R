largest <- function(problem, count = 3) {
  list(support = order(-abs(crossprod(problem$X, problem$y)))[seq_len(count)])
}
