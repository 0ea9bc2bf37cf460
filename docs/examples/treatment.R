# The effect of a treatment, in the first column. The next s columns affect both it and the response.
confounded <- function(n, p, s, effect = 0.5, confounding = 1) {
  controls <- matrix(rnorm(n * (p - 1)), n)
  weights <- c(1 / seq_len(s), rep(0, p - 1 - s))
  treatment <- confounding * drop(controls %*% weights) + rnorm(n)
  X <- cbind(treatment, controls)
  beta <- c(effect, weights)
  list(X = X, y = drop(X %*% beta) + rnorm(n), beta = beta, targets = c(treatment = 1))
}
