skip_if_not_installed("survey")

example_designs <- quote({
  home <- new.env()
  utils::data("api", "nhanes", package = "survey", envir = home)
  school <- function(name) transform(home[[name]], a = as.integer(meals > 45), y = api00)
  design <- survey::svydesign
  found <- list(
    nhanes = design(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE,
                    data = transform(home$nhanes, a = RIAGENDR - 1, y = HI_CHOL)),
    apistrat = design(~1, strata = ~stype, weights = ~pw, data = school("apistrat")),
    apisrs = design(~1, weights = ~pw, data = school("apisrs")),
    apiclus1 = design(~dnum, weights = ~pw, data = school("apiclus1")),
    apiclus2 = design(~dnum + snum, weights = ~pw, data = school("apiclus2"))
  )
  c(found, list(jackknife = survey::as.svrepdesign(found$apiclus1),
                stratified_jackknife = survey::as.svrepdesign(found$nhanes),
                domain = subset(found$nhanes, race == 3)))
})

test_that("the survey package's designs get svyglm's estimates and errors", {
  needs_python()
  for (design in eval(example_designs)) {
    binary <- "HI_CHOL" %in% names(design$variables)
    result <- suppressWarnings(fit(y ~ a, design, thresholds = if (!binary) c(600, 700)))
    formulas <- if (binary) list(y ~ a) else list(y ~ a, I(y <= 600) ~ a, I(y <= 700) ~ a)
    effect <- function(f) coef(summary(survey::svyglm(f, design)))[2, 1:2]
    theirs <- t(vapply(formulas, effect, c(1, 1)))
    ours <- effects(result)[c("mean", if (!binary) c("share <= 600", "share <= 700")), ]
    expect_equal(ours$estimate, unname(theirs[, 1]), tolerance = 1e-6)
    expect_lt(max(abs(ours$std_error / theirs[, 2] - 1)), 0.05)
  }
})

test_that("keywords, designs and subsets say the same", {
  d <- transform(study(600), h = rep(1:20, each = 30), psu = rep(1:2, each = 15), w = k + 1)
  design <- survey::svydesign(~psu, strata = ~h, weights = ~w, data = d, nest = TRUE)
  expected <- fit(y ~ a | x, d, strata = h, cluster = psu, weights = w, subset = psu < 2 | h > 6)
  expect_same(fit(y ~ a | x, subset(design, psu < 2 | h > 6)), expected)
  expect_equal(weights(expected), d$w[d$psu < 2 | d$h > 6])
  expect_output(print(summary(expected)), "Design's df: +20")
  replicated <- survey::as.svrepdesign(design, "Fay", fay.rho = 0.3)
  columns <- weights(replicated, "analysis")
  expect_same(fit(y ~ a | x, replicated),
              fit(y ~ a | x, data.frame(d, rep = columns), weights = w,
                  replicates = list(columns = "rep", kind = "Fay", rho = 0.3, df = 20)))
  expect_same(fit(y ~ a | x, replicated),
              fit(y ~ a | x, data.frame(d, w = columns), weights = w,
                  replicates = list(columns = "w", kind = "Fay", rho = 0.3, df = 20)))
  refused(fit(y ~ a | x, d, weights = w, replicates = list(columns = "w", kind = "BRR")),
          "no column starts with 'w'")
  refused(fit(y ~ a | x, design, weights = w), "brings its own")
})

test_that("finite populations and calibration are accepted, with a note", {
  d <- transform(study(), w = 5, size = 2000, side = x > 0)
  finite <- survey::svydesign(~1, fpc = ~size, data = d)
  calibrated <- survey::postStratify(finite, ~side, data.frame(side = c(FALSE, TRUE), n = 1000))
  for (design in list(finite, calibrated)) {
    expect_match(report(fit(y ~ a | x, design)), "ignore any finite-population correction")
  }
})
