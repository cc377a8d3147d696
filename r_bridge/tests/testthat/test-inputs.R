test_that("NA in integer, logical and character columns is missing", {
  d <- study()
  d$flag <- d$k > 2
  holed <- d
  holed$k[1:3] <- NA
  holed$flag[4:5] <- NA
  holed$g[6] <- NA
  holed$a[7] <- NA
  formula <- y ~ a | x + k + flag + g
  expected <- fit(formula, d[-(1:7), ])
  expect_equal(nobs(expected), 393)
  for (action in list(na.omit, na.pass)) {
    found <- fit(formula, holed, na.action = action)
    expect_same(found, expected)
    expect_match(found$summary, "Dropped, missing: +7")
  }
  expect_error(fit(formula, holed, na.action = na.fail), "flag", class = "drmestat_input_error")
  expect_error(fit(formula, holed, missing = "raise"), "flag", class = "drmestat_input_error")
})

test_that("factors keep their level order", {
  d <- study()
  d$arm <- factor(d$a, 1:0, c("red", "blue"))
  expect_equal(coef(fit(y ~ arm | x, d)), -coef(fit(y ~ a | x, d)), tolerance = 1e-8)
  expect_same(fit(y ~ arm | x, d, treated = "red"), fit(y ~ a | x, d))
  d$grade <- cut(d$y, c(-Inf, -1, 1, Inf), c("low", "mid", "high"), ordered_result = TRUE)
  expect_identical(witness(fit(grade ~ a | x, d))$grade, sort(unique(d$grade)))
})

test_that("grouped tibbles and data.tables are data frames", {
  skip_if_not_installed("dplyr")
  skip_if_not_installed("data.table")
  d <- study()
  expected <- fit(y ~ a | x + k + g, d)
  expect_same(fit(y ~ a | ., dplyr::group_by(d, g)), expected)
  expect_same(fit(y ~ a | ., data.table::as.data.table(d)), expected)
})

test_that("labelled, date and matrix columns are used as their numbers", {
  skip_if_not_installed("haven")
  d <- study()
  odd <- d
  odd$a <- haven::labelled(d$a, c(no = 0, yes = 1))
  odd$k <- as.Date("2020-01-01") + d$k
  odd$x <- scale(d$x)
  expect_same(fit(y ~ a | x + k, odd, treated = "yes"), fit(y ~ a | x + k, d))
  odd$y <- haven::labelled_spss(replace(d$y, 1:2, -99), na_values = -99)
  expect_equal(nobs(fit(y ~ a | x, odd)), 398)
})

test_that("formulas are evaluated by R", {
  d <- study()
  bend <- function(v) abs(v - 1)
  outside <- rev(d$x)
  made <- cbind(d, p = poly(d$x, 2), s = splines::ns(d$k, 2), b = bend(d$x), o = outside)
  expect_same(
    fit(y ~ a | poly(x, 2) + splines::ns(k, 2) + bend(x) + outside, d),
    fit(y ~ a | p.1 + p.2 + s.1 + s.2 + b + o, made)
  )
  expect_same(fit(y ~ a | x * k, d), fit(y ~ a | x + k + I(x * k), d))
  expect_same(fit(cbind(y, k) ~ a | x, d), fit(y + k ~ a | x, d))
  expect_same(fit(d$y ~ d$a | d$x, NULL), fit(y ~ a | x, d))
})

test_that("subset, cluster, weights and propensity may name columns", {
  d <- study()
  d$id <- rep(1:80, each = 5)
  d$w <- d$k + 1
  d$e <- plogis(0.7 * d$x)
  expect_same(drme(y ~ a | x, d, subset = k > 1), drme(y ~ a | x, d[d$k > 1, ]))
  bare <- drme(y ~ a | . - k - g, d, cluster = id, weights = w, propensity = e)
  expect_same(bare, drme(y ~ a | x, d, cluster = ~id, weights = 7 * d$w, propensity = "e"))
  expect_match(bare$summary, "Clusters: +80 \\(id\\)")
  expect_match(bare$summary, "Propensity: +known")
})

test_that("keywords arrive whatever their R type", {
  d <- study()
  expect_equal(fit(y ~ a | x, d, n_locations = 3)$df, 3)
  expect_equal(fit(y ~ a | x, d, locations = 0.1 + 0.2)$locations$y, 0.1 + 0.2, tolerance = 0)
  first <- fit(y + k ~ a | x, d)
  expect_equal(fit(y + k ~ a | x, d, locations = first$locations)$locations, first$locations)
  expect_match(fit(y ~ a | x, d, kernel = list(name = "matern", nu = 2.5))$summary, "Matern 2.5")
  expect_equal(do.call(drme, c(list(y ~ a | x, study(900)), paper_settings()))$method, "split")
  gaussian <- function(y, v) exp(-outer(y[, 1], v[, 1], "-")^2 / 2)
  expect_same(
    fit(y ~ a | x, d, kernel = gaussian, locations = c(-2, 2)),
    fit(y ~ a | x, d, bandwidth = 1, locations = c(-2, 2))
  )
  learner <- reticulate::import("sklearn.linear_model")$LinearRegression()
  expect_match(fit(y ~ a | x, d, regression = learner)$summary, "LinearRegression")
})

test_that("an array is an image outcome, the right way up", {
  d <- study()
  scans <- array(rnorm(400 * 12, sd = 0.1), c(400, 3, 4))
  scans[, 1, 4] <- 10 + d$y
  image <- fit(scans ~ a | x, d)$locations$scans[[1]]
  expect_equal(dim(image), c(3, 4))
  expect_equal(which(image > 2, arr.ind = TRUE)[1, ], c(row = 1, col = 4))
})

test_that("faults are classed conditions with no traceback", {
  d <- study()
  expect_error(fit(y ~ a | xx, d), "Did you mean 'x'", class = "drmestat_formula_error")
  expect_error(fit(y ~ a | x | k, d), "fixest", class = "drmestat_formula_error")
  expect_error(fit(y - k ~ a | x, d), "inside I", class = "drmestat_formula_error")
  expect_error(fit(y ~ a | log(y + 20), d), "among the covariates")
  expect_error(fit(y ~ a | x, d, sed = 1), "Did you mean 'seed'", class = "drmestat_input_error")
  expect_error(fit(y ~ a | x, d, bandwidth = NA), "missing values")
  error <- expect_error(fit(y ~ g | x, d), "^Treatment 'g' has 3 levels", class = "drmestat_error")
  expect_false(grepl("Traceback", conditionMessage(error)))
  d$z <- d$a + d$x / 100
  suppressWarnings(
    expect_warning(fit(y ~ a | z, d), "^Poor overlap", class = "drmestat_overlap_warning"),
    classes = "drmestat_model_warning"
  )
})
