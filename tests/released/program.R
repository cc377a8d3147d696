# A program written against version 0.1, which uses every public name. Never edit it.
library(drmestat)
grDevices::pdf(NULL)
stopifnot(drmestat_available(), all(c("source", "python", "envdir") %in% names(formals(install_drmestat))))

d <- transform(MatchIt::lalonde, id = seq_along(age) %/% 3, w = 1 + married)
fit <- drme(
  re78 ~ I(educ > 10) | age + factor(race) + re74, data = d, subset = age < 50, na.action = na.omit,
  cluster = id, weights = ~w, propensity = list(penalty = 1), estimand = "overlap", seed = 2
)
print(fit)
print(summary(fit, level = 0.9))
fields <- c(
  "statistic", "p.value", "df", "nobs", "locations", "noncentrality", "bandwidth", "mean_effect",
  "diagnostics", "warnings", "method", "estimand", "formula"
)
stopifnot(
  inherits(fit, "drme"), fields %in% names(fit), is.character(fit$formula),
  nobs(fit) == sum(d$age < 50), length(coef(fit)) == 2, dim(vcov(fit)) == 2,
  dim(confint(fit, 1:2, level = 0.9)) == 2, ncol(tidy(fit, conf.int = FALSE)) == 5,
  glance(fit)$p.value == fit$p.value, sum(witness(fit, 0.9)$selected) == 2,
  nrow(mean_effect(fit, 0.9)) == 1, nrow(local_power(fit, h = 0:2, "shift", 0.1)) == 3,
  inherits(directional_test(fit, "shift"), "htest")
)
for (kind in c("witness", "locations", "overlap", "balance", "power")) plot(fit, kind, 0.9, cex = 0.8)

strong <- drme(re78 ~ I(re75 > 2000), d)
stopifnot(study_power(strong, sample_size(strong, 0.9, 0.05), 0.05) >= 0.9)
stopifnot(do.call(drme, c(list(re78 ~ married | age, d), paper_settings()))$method == "split")
path <- tempfile()
write_drme(fit, path)
stopifnot(read_drme(path)$p.value == fit$p.value)
caught <- tryCatch(drme(re78 ~ race, d), drmestat_input_error = function(e) "caught")
stopifnot(caught == "caught")
cat("finished\n")
