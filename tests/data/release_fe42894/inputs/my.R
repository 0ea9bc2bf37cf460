marginal <- function(problem, max.width = 2) {
  estimate <- drop(crossprod(problem$X[, problem$targets], problem$y)) / nrow(problem$X)
  estimate <- estimate + rnorm(1, sd = 0.1)
  list(estimate = estimate, lower = estimate - max.width, upper = estimate + max.width,
       p_value = 2 * pnorm(-abs(estimate)), fit = "anything else was ignored")
}
