# The R peers of a censored outcome: Rscript survival.R <task> <input.csv> <output.csv>.
suppressMessages({
  library(survival)
  library(riskRegression)
})
arguments <- commandArgs(TRUE)
task <- arguments[[1]]

# Each cohort has the columns time, status and a, and then its covariates.
cohorts <- list(
  rotterdam = function() {
    # No patient without positive nodes got either adjuvant treatment.
    with(subset(rotterdam, nodes > 0), data.frame(
      time = dtime / 365.25, status = death, a = hormon, age, meno, size = as.integer(size), grade,
      nodes = log(nodes), pgr = log1p(pgr), er = log1p(er)
    ))
  },
  mgus2 = function() {
    na.omit(with(mgus2, data.frame(time = ifelse(pstat == 1, ptime, futime) / 12,
                                   status = ifelse(pstat == 1, 2, death),
                                   a = as.integer(sex == "M"), age, hgb, mspike)))
  }
)

risk_regression <- function(d, times, band) {
  covariates <- setdiff(names(d), c("time", "status", "a"))
  model <- function(left, right) reformulate(right, str2lang(left))
  d$a <- factor(d$a)
  terms <- c("a", covariates)
  event <- if (max(d$status) > 1) {
    do.call(CSC, list(model("Hist(time, status)", terms), d))
  } else {
    do.call(coxph, list(model("Surv(time, status)", terms), d, x = TRUE))
  }
  censor <- do.call(coxph, list(model("Surv(time, status == 0)", terms), d, x = TRUE))
  treatment <- do.call(glm, list(model("a", covariates), binomial, d))
  ate(event, treatment, censor, data = d, times = times, cause = 1, band = band, verbose = FALSE)
}

compared <- function(d, horizon) {
  suppressMessages(library(mets))
  covariates <- setdiff(names(d), c("time", "status", "a"))
  # riskRegression's augmented estimate moves by a standard error if times are tied. So the ties are
  # broken for it, by under a day, with events before censorings.
  set.seed(1)
  untied <- transform(d, time = time + ifelse(status == 0, 1, -1) * runif(nrow(d), 0, 0.002))
  found <- risk_regression(untied, horizon, FALSE)$diffRisk
  d$a <- factor(d$a)
  outcome <- reformulate(c("a", covariates), quote(Event(time, status)))
  from_mets <- function(estimator) {
    fit <- estimator(outcome, d, time = horizon, cause = 1, cens.model = ~strata(a),
                     treat.model = reformulate(covariates, "a"))
    c(fit$difriskDR, fit$se.difriskDR)
  }
  lost <- from_mets(function(...) resmeanATE(..., outcome = "rmst-cause"))
  # With one kind of event, the time that is lived is the horizon less the time that is lost.
  if (max(d$status) == 1) lost[[1]] <- -lost[[1]]
  figures <- rbind(c(found$estimate, found$se), from_mets(binregATE), lost)
  data.frame(quantity = c("risk", "risk", "mean"),
             peer = c("riskRegression's `ate`", "mets' `binregATE`", "mets' `resmeanATE`"),
             estimate = figures[, 1], std_error = figures[, 2])
}

answer <- if (task %in% names(cohorts)) {
  cohorts[[task]]()
} else if (task == "time") {
  d <- read.csv(arguments[[2]])
  data.frame(seconds = system.time(risk_regression(d, 1:10 * 0.8, TRUE))[["elapsed"]])
} else {
  compared(read.csv(arguments[[2]]), as.numeric(task))
}
write.csv(answer, arguments[[3]], row.names = FALSE)
