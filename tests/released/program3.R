# A program written against version 0.3, which uses the names that it added. Never edit it.
library(drmestat)
grDevices::pdf(NULL)

set.seed(3)
n <- 960
d <- data.frame(x = rnorm(n), w = runif(n, 1, 2), a = runif(n) < 0.5, k = sample(0:2, n, TRUE))
d <- transform(d, y = exp((x + a + rnorm(n)) / 2), g = sample(c("u", "v", "w"), n, TRUE),
               stratum = rep(1:20, each = 48), unit = rep(1:2, n / 2))
has <- function(frame, ...) all(c(...) %in% names(frame))
effect <- c("control", "treated", "estimate", "lower", "upper")

fit <- drme(y ~ a | x, d, thresholds = c(1, 2))
groups <- drme(y ~ a | x, d, by = g)
stopifnot(
  has(effects(fit, level = 0.9), effect, "ratio"), equivalence_margin(fit, level = 0.9) > 0,
  grepl("DR-ME", report(fit)), has(tidy(fit, what = "effects"), "estimate"),
  length(toLatex(summary(fit))) > 0, nzchar(format(summary(fit), "html")),
  nrow(heterogeneity(groups)) > 0, has(contrast(groups, "u", "v", level = 0.9), "estimate")
)
plot(fit, "densities")

deaths <- drme(Surv(months, death) ~ qsmk | age, drmestat_data("nhefs_deaths"), horizon = 96)
plot(deaths, "survival")
stopifnot(
  has(survival(deaths, times = c(24, 48), level = 0.9), "time", effect),
  nobs(drme(Surv(y, k) ~ a | x, d, cause = 2, censoring = "independent")) == n
)

design <- survey::svydesign(~unit, strata = ~stratum, weights = ~w, nest = TRUE, data = d)
holes <- transform(d, x = replace(x, k == 0, NA))
imputed <- lapply(1:3, function(j) transform(d, x = ifelse(k == 0, rnorm(n), x)))
stopifnot(
  nobs(drme(y ~ a | x, design)) == n, nobs(drme(y ~ a | x, survey::as.svrepdesign(design))) == n,
  nobs(drme(y ~ a | x, d, weights = w, strata = stratum, cluster = unit)) == n,
  nobs(drme(y ~ a | x, holes, missing_covariates = "indicator")) == n,
  drme(y ~ a | x, imputed)$missing_information[["mean"]] > 0
)
cat("finished\n")
