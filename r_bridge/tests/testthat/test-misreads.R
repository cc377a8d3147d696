test_that("two columns are never added up as one role", {
  d <- transform(study(), firm = rep(1:20, 20), year = rep(1:4, each = 100))
  d$cell <- paste(d$firm, d$year)
  expected <- fit(y ~ a | x, d, cluster = cell)
  for (both in list(~firm:year, ~firm^year, "firm:year")) {
    expect_same(fit(y ~ a | x, d, cluster = both), expected)
  }
  expect_same(fit(y ~ a | x, d, cluster = firm:year), expected)
  for (two in list(~firm + year, c("firm", "year"), d[c("firm", "year")])) {
    refused(fit(y ~ a | x, d, cluster = two), "two-way.*cluster = ~firm\\.")
  }
  refused(fit(y ~ a | x, d, cluster = firm + year), "two-way")
  refused(fit(y ~ a | x, d, weights = ~firm + year), "~I\\(firm \\* year\\)")
  expect_same(fit(y ~ a | x, d, weights = ~I(firm * year)),
              fit(y ~ a | x, d, weights = firm * year))
})

test_that("censored covariates and groupings are refused", {
  skip_if_not_installed("survival")
  d <- study()
  refused(fit(y ~ a | survival::Surv(exp(x), k > 1), d), "can only be the outcome")
  for (formula in list(y ~ a | x + (1 | k), y ~ a | x + cluster(k), y ~ a | survival::cluster(k))) {
    refused(fit(formula, d), "cluster = ~k")
  }
  refused(fit(y ~ a | .^5, cbind(d, matrix(0, 400, 30))), "over the limit")
})

test_that("SPSS's missing codes are missing inside any expression", {
  skip_if_not_installed("haven")
  d <- study()
  coded <- d
  coded$k <- haven::labelled_spss(replace(d$k, 1:9, 99), na_values = 99)
  for (formula in list(y ~ a | factor(k > 2), y ~ a | log(k + 1), y ~ a | factor(k))) {
    expect_same(fit(formula, coded), fit(formula, d[-(1:9), ]))
  }
})

test_that("labels say which arm is treated, and are printed", {
  skip_if_not_installed("haven")
  d <- study()
  expected <- fit(y ~ a | x, d)
  d$coded <- haven::labelled(2 - d$a, c(Treated = 1, Control = 2))
  d$french <- c("t\u00e9moin", "trait\u00e9")[d$a + 1]
  for (formula in list(y ~ coded | x, y ~ factor(coded) | x, y ~ french | x)) {
    expect_same(fit(formula, d), expected)
  }
  expect_match(fit(y ~ coded | x, d)$summary, "Treated: +Treated")
  expect_equal(coef(fit(y ~ coded | x, d, treated = 2)), -coef(expected), tolerance = 1e-6)
  d$other <- c("\u00e9lan", "Zest")[d$a + 1]
  expect_same(fit(y ~ other | x, d), fit(y ~ factor(other) | x, d))
})

test_that("blank text is missing, and dropped rows are counted by arm", {
  d <- study()
  d$g[which(d$a == 1)[1:4]] <- ""
  expect_match(fit(y ~ a | g, d)$summary, "treated, control: +4, 0")
})

test_that("subset sees the variables of whoever wrote it", {
  d <- study()
  assign("cut_at", 0, globalenv())
  on.exit(rm("cut_at", envir = globalenv()))
  expected <- sum(d$k > 2)
  wrapper <- function(...) drme(y ~ a, d, ...)
  environment(wrapper) <- list2env(list(d = d), parent = globalenv())
  inner <- function(...) lapply(1, function(i) drme(y ~ a, d, ...))[[1]]
  local({
    cut_at <- 2
    expect_equal(nobs(wrapper(subset = k > cut_at)), expected)
    expect_equal(nobs(inner(subset = k > cut_at)), expected)
    expect_equal(nobs(lapply(list(y ~ a), drme, d, subset = k > cut_at)[[1]]), expected)
  })
  later <- (function(...) function() drme(y ~ a, d, ...))(subset = k > cut_at)
  refused(later(), "Compute its values first")
})

test_that("fitted models and misspelt roles get a remedy", {
  d <- study()
  model <- glm(a ~ x, binomial, d)
  refused(fit(y ~ a | x, d, propensity = model), "propensity = fitted\\(model\\)")
  expect_match(fit(y ~ a | x, d, propensity = fitted(model))$summary, "Propensity: +known")
  refused(fit(y ~ a | x, d, clusters = k), "Did you mean 'cluster'")
  refused(fit(y ~ a | x, d, clusters = d$k), "Did you mean 'cluster'")
  d$text <- paste0(d$k, ",5")
  refused(fit(y ~ a | text, d), "as.numeric.*write factor\\(text\\)\\.$")
})

test_that("a survey design gives its weights and clusters, or is refused", {
  skip_if_not_installed("survey")
  d <- transform(study(), id = rep(1:80, each = 5), w = k + 1, half = rep(1:2, each = 200))
  expected <- fit(y ~ a | x, d, cluster = id, weights = w)
  expect_same(fit(y ~ a | x, survey::svydesign(~id, weights = ~w, data = d)), expected)
  plain <- survey::svydesign(~1, weights = ~w, data = d[c("y", "a", "x", "w")])
  expect_same(fit(y ~ a | x, plain), fit(y ~ a | x, d, weights = w))
})

test_that("dates are shown as dates", {
  d <- study()
  d$day <- as.Date("2020-06-01") + round(10 * d$y)
  expect_match(names(coef(fit(day ~ a | x, d))), "^day=2020-0")
  expect_named(coef(fit(day ~ a | x, d, locations = as.Date("2020-06-03"))), "day=2020-06-03")
})
