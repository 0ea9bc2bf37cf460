dosed <- function(n, p, s) {
  X <- matrix(rnorm(n * p), n)
  beta <- c(rep(1, s), rep(0, p - s))
  list(X = X, y = drop(X %*% beta) + rnorm(n), beta = beta, targets = c(dose = 1, null = p))
}
