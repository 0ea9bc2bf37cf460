# Writes firth.csv: brglm2's mean bias reduction, which for this model is Firth's method, on the
# first eight columns of each case.
library(brglm2)
fits <- lapply(Sys.glob("*.csv.gz"), function(file) {
  data <- read.csv(file)[1:9]
  fit <- glm(y ~ ., binomial, data, method = "brglmFit", type = "AS_mean", epsilon = 1e-12)
  data.frame(case = sub(".csv.gz", "", file), estimate = coef(fit), se = sqrt(diag(vcov(fit))))
})
write.csv(do.call(rbind, fits), "firth.csv", row.names = FALSE)
