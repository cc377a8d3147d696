# A program written against version 0.2, which uses every public name. Never edit it.
library(drmestat)
grDevices::pdf(NULL)
stopifnot(drmestat_available(), c("source", "python", "envdir") %in% names(formals(install_drmestat)))

set.seed(2)
d <- data.frame(x = rnorm(900), g = rep(c("u", "v", "w"), 300), id = rep(1:300, each = 3))
d <- transform(d, a = runif(900) < plogis(0.5 * x), w = runif(900, 1, 2), k = sample(3, 900, TRUE))
d <- transform(d, y = x + a + rnorm(900), taken = a & k > 1)
has <- function(frame, ...) all(c(...) %in% names(frame))
effect <- c("control", "treated", "estimate", "lower", "upper")

fit <- drme(y ~ a | x + k, data = d, subset = x < 3, na.action = na.omit, cluster = id, weights = ~w,
            benchmark = "x", variance = "pooled", seed = 2)
print(fit)
print(summary(fit, level = 0.9))
stopifnot(
  inherits(fit, "drme"), nobs(fit) == sum(d$x < 3), length(coef(fit)) == 2, dim(vcov(fit)) == 2,
  has(fit, "statistic", "p.value", "df", "nobs", "locations", "noncentrality", "bandwidth",
      "mean_effect", "diagnostics", "warnings", "method", "estimand", "formula"),
  dim(confint(fit, 1:2, level = 0.9)) == 2, glance(fit)$p.value == fit$p.value,
  nrow(tidy(fit, conf.int = TRUE, conf.level = 0.9)) == 2, nrow(as.data.frame(fit)) == 2,
  has(witness(fit, level = 0.9), effect), has(mean_effect(fit, level = 0.9), effect),
  has(location_table(fit, level = 0.9), effect), has(cdf(fit, level = 0.9), "y", effect),
  has(regions(fit, level = 0.9), "start", "end", effect), nrow(quantile_effects(fit)) == 9,
  has(quantile_effects(fit, q = 0.5, level = 0.9, simultaneous = FALSE), "quantile", effect),
  has(sensitivity(fit, cf_y = 0.02, cf_d = 0.02, rho = 0.5, level = 0.9), "robustness_value_alpha"),
  nrow(local_power(fit, h = 0:2, drift = "shift", alpha = 0.1)) == 3,
  study_power(fit, nobs = sample_size(fit, power = 0.9, alpha = 0.05), alpha = 0.05) >= 0.9,
  length(unlist(sample_size_interval(fit, power = 0.9, alpha = 0.05, level = 0.9))) == 2,
  inherits(directional_test(fit, drift = "shift"), "htest"), inherits(formula(fit), "formula"),
  update(fit, . ~ . - k, estimand = "att")$estimand == "att",
  nrow(lmtest::coeftest(fit)) == 2, nrow(confint(lmtest::coeftest(fit))) == 2,
  nrow(lmtest::coefci(fit, level = 0.9)) == 2, NROW(propensities(y ~ a | x, d)) == 900
)
for (kind in c("regions", "cdf", "quantiles", "witness", "locations", "overlap", "balance", "power",
               "sensitivity")) {
  plot(fit, kind = kind, level = 0.9, main = "A title")
  stopifnot(inherits(ggplot2::autoplot(fit, kind = kind, level = 0.9), "ggplot"))
}

groups <- drme(y ~ a | x, d, by = g)
arms <- drme(y ~ g | x, d, control = "u")
stopifnot(groups$heterogeneity_pvalue == glance(groups)$p.value.heterogeneity)
for (several in list(groups, arms)) {
  print(several)
  print(summary(several, level = 0.9))
  plot(several, "cdf")
  stopifnot(
    inherits(several, "drme_comparisons"), inherits(several[["v"]], "drme"), nobs(several) == 900,
    several$p.value == min(several$p.values), "v" %in% names(several$comparisons),
    has(tidy(several, conf.level = 0.9), "comparison"), has(as.data.frame(several), "comparison"),
    has(cdf(several), effect), has(quantile_effects(several), effect),
    has(mean_effect(several), effect), has(sensitivity(several), "comparison"),
    is.data.frame(regions(several)), inherits(formula(several), "formula"),
    inherits(ggplot2::autoplot(several), "ggplot"), nobs(update(several, subset = x < 1)) < 900
  )
}

stopifnot(
  drme(y ~ taken | x, d, instrument = a)$first_stage[["F"]] > 10,
  nobs(drme(y ~ a | x, transform(d, y = replace(y, 1:50, NA)), missing = "adjust")) == 900,
  do.call(drme, c(list(y ~ a | x, d), paper_settings()))$method == "split",
  do.call(drme, c(list(y ~ a | x, d), legacy_settings()))$p.value < 0.05
)
path <- tempfile()
write_drme(groups, path)
stopifnot(read_drme(path)$p.value == groups$p.value)
caught <- tryCatch(drme(y ~ g, d), drmestat_input_error = function(e) "caught")
warned <- tryCatch(drme(y ~ a, d[1:40, ]), drmestat_small_sample_warning = function(w) "warned")
stopifnot(caught == "caught", warned == "warned")
cat("finished\n")
