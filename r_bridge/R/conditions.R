# Errors and warnings, with the same classes whether R or Python found the fault.

new_condition <- function(message, classes, type) {
  structure(list(message = message, call = NULL), class = c(classes, type, "condition"))
}

input_error <- function(..., class = NULL) {
  classes <- c(class, "drmestat_input_error", "drmestat_error")
  stop(new_condition(paste0(...), classes, "error"))
}

formula_error <- function(...) {
  input_error(..., class = "drmestat_formula_error")
}

python_error <- function(...) {
  stop(new_condition(paste0(...), c("drmestat_python_error", "drmestat_error"), "error"))
}

# An argument that a method would ignore is an error. Other packages, such as mice and modelsummary,
# pass the same arguments to every model, so theirs are let through.
refuse_dots <- function(...) {
  caller <- environmentName(topenv(parent.frame(2)))
  if (...length() && caller %in% c("R_GlobalEnv", "drmestat")) {
    names <- c(...names(), "")[seq_len(...length())]
    input_error("Unused argument: ", toString(ifelse(nzchar(names), names, "(unnamed)")),
                ". See the help page for those that it takes, such as level.")
  }
}
