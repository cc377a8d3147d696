kinds <- c("witness", "locations", "overlap", "balance", "power", "sensitivity")
shares <- c("regions", "cdf", "quantiles")

test_that("every plot draws in both systems, and leaves the graphical parameters alone", {
  skip_if_not_installed("ggplot2")
  d <- study()
  d$scans <- array(rnorm(400 * 6), c(400, 2, 3))
  d$grade <- cut(d$y, c(-Inf, -1, 1, Inf), ordered_result = TRUE)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  before <- par("mar", "mfrow", "plt")
  cases <- list(
    list(fit(y ~ a | x, d, benchmark = "x"), c(kinds, shares)),
    list(fit(grade ~ a | x, d), c("witness", shares)),
    list(fit(g ~ a | x, d), c("witness", "regions")),
    list(fit(I(y > 0) ~ a | x, d), c("witness", "regions")),
    list(fit(y + k ~ a | x, d), kinds[1:2]),
    list(fit(scans ~ a | x, d), "locations"),
    list(fit(y ~ g | x, d, control = "u"), c("locations", shares))
  )
  for (case in cases) {
    for (kind in case[[2]]) {
      expect_identical(plot(case[[1]], kind), case[[1]])
      expect_gt(length(ggplot2::ggplot_build(ggplot2::autoplot(case[[1]], kind))$data), 0)
    }
  }
  expect_equal(par("mar", "mfrow", "plt"), before)
  refused(plot(cases[[5]][[1]], "cdf"), "one numeric or ordered")
})

test_that("plots take titles and limits, and share a page", {
  result <- fit(y ~ a | x, study())
  path <- tempfile(fileext = ".pdf")
  grDevices::pdf(path, compress = FALSE, useKerning = FALSE)
  par(mfrow = c(1, 2))
  plot(result, "witness", main = "Mine", xlab = "Across", xlim = c(-1, 1))
  expect_equal(par("usr")[1:2], c(-1.08, 1.08))
  expect_equal(par("mfg"), c(1, 1, 1, 2))
  plot(result, "cdf")
  expect_equal(par("mfg"), c(1, 2, 1, 2))
  grDevices::dev.off()
  page <- readLines(path, warn = FALSE)
  for (text in c("(Mine)", "(Across)", "/Count 1 ")) {
    expect_true(any(grepl(text, page, fixed = TRUE, useBytes = TRUE)))
  }
})

test_that("columns in other units get one scale, and long labels fit", {
  d <- study()
  d$income <- 1e4 * d$k
  described <- drmestat:::describe_plot(fit(y + income ~ a | x, d), NULL, 0.95)
  expect_lt(max(abs(drmestat:::extent(described$panels[[1]]$layers, "y"))), 5)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  short <- drmestat:::fitted_labels(c("x", paste0(strrep("long ", 40), "end")))
  expect_lt(max(strwidth(short, "inches", cex = 0.8)), 3.6)
  expect_match(short[[2]], "^long.*end$")
})
