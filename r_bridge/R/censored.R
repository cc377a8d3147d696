# Reading `Surv(time, event)`. The call is not made: it would turn the codes 0, 1 and 2 into NA, and
# needs the survival package.

is_surv_call <- function(expression) {
  is.call(expression) && deparse1(expression[[1]]) %in% c("Surv", "survival::Surv")
}

refuse_censoring <- function(label, type) {
  if (grepl("counting", type)) {
    formula_error(
      "'", label, "' has a start and a stop, and left truncation (delayed entry) is not handled. ",
      "If treatment is given at the start, measure from there: Surv(stop - start, event), with ",
      "one row for each subject."
    )
  }
  if (!type %in% c("right", "mright", "mstate")) {
    formula_error(
      "'", label, "' has left or interval censoring, and only right censoring is handled. Test an ",
      "outcome that is known for every row, such as an event by a fixed visit."
    )
  }
}

from_surv_call <- function(expression, data, env) {
  label <- deparse1(expression)
  given <- tryCatch(
    as.list(match.call(function(time, time2, event, type) NULL, expression))[-1],
    error = function(e) NULL
  )
  if (is.null(given[["time"]])) {
    formula_error("Cannot read '", label, "'. Write Surv(time, event).")
  }
  status <- given[intersect(c("time2", "event"), names(given))]
  if (!is.null(given[["type"]])) refuse_censoring(label, evaluate(given$type, data, env))
  if (length(status) == 2) refuse_censoring(label, "counting")
  time <- evaluate(given$time, data, env)
  event <- if (length(status)) evaluate(status[[1]], data, env) else rep(TRUE, NROW(time))
  named <- if (length(status)) label_of(status[[1]]) else "event"
  list(time = stats::setNames(list(time), label_of(given$time)),
       uses = stats::setNames(list(variables_in(given$time)), label_of(given$time)),
       event = list(value = with_labels(event, value_labels(event)), label = named,
                    uses = unlist(lapply(status, variables_in))))
}

from_surv_object <- function(value, label) {
  refuse_censoring(label, attr(value, "type"))
  status <- unclass(value)[, "status"]
  if (length(states <- attr(value, "states"))) {
    status <- factor(status, c(0, seq_along(states)), c("censored", states))
  }
  list(time = stats::setNames(list(unclass(value)[, "time"]), label),
       event = list(value = status, label = "status"))
}

# The outcome's columns as `time`, and `event` if it is censored.
read_outcome <- function(expressions, data, env) {
  labels <- vapply(expressions, label_of, "")
  values <- lapply(expressions, function(e) if (is_surv_call(e)) e else evaluate(e, data, env))
  censored <- vapply(values, function(x) is.call(x) || inherits(x, "Surv"), NA)
  if (!any(censored)) {
    return(list(time = do.call(c, unname(Map(spread_outcome, values, labels)))))
  }
  if (length(values) > 1) {
    formula_error("'", labels[censored][[1]], "' is censored, so it must be the only outcome.")
  }
  if (is.call(values[[1]])) {
    return(from_surv_call(values[[1]], data, env))
  }
  from_surv_object(values[[1]], labels)
}
