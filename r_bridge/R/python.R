# Finding Python, and calling it.

backend <- new.env(parent = emptyenv())

install_hint <- paste(
  "Run drmestat::install_drmestat(\"<checkout or git URL>\") and restart R, or set",
  "RETICULATE_PYTHON to a Python that has drmestat."
)

default_envdir <- function() {
  file.path(tools::R_user_dir("drmestat", "data"), "python")
}

python_in <- function(envdir) {
  file.path(envdir, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# Why reticulate cannot use this Python, or NULL if it can.
unsuitable <- function(python) {
  code <- "import sys; print(*sys.version_info[:2], sep='.')"
  version <- tryCatch(
    numeric_version(suppressWarnings(
      system2(python, c("-c", shQuote(code)), stdout = TRUE, stderr = FALSE)
    )[[1]]),
    error = function(e) NULL
  )
  if (is.null(version)) {
    paste0("There is no working Python at '", python, "'.")
  } else if (version < "3.11") {
    paste0("'", python, "' is Python ", version, ", and drmestat needs 3.11 or newer.")
  } else if (version > "3.11" && utils::packageVersion("reticulate") <= "1.28") {
    paste0(
      "'", python, "' is Python ", version, ", which reticulate 1.28 cannot start. ",
      "Use Python 3.11, or update reticulate."
    )
  }
}

choose_python <- function() {
  python <- Sys.getenv("RETICULATE_PYTHON")
  if (!nzchar(python) && file.exists(python_in(default_envdir()))) {
    python <- python_in(default_envdir())
  }
  if (!nzchar(python)) {
    return(invisible())
  }
  problem <- unsuitable(python)
  if (!is.null(problem)) {
    python_error(problem, " ", install_hint)
  }
  reticulate::use_python(python, required = TRUE)
}

start_python <- function() {
  # reticulate would otherwise offer to download Miniconda.
  if (!nzchar(Sys.getenv("RETICULATE_MINICONDA_ENABLED"))) {
    Sys.setenv(RETICULATE_MINICONDA_ENABLED = "FALSE")
    on.exit(Sys.unsetenv("RETICULATE_MINICONDA_ENABLED"))
  }
  if (!reticulate::py_available()) {
    choose_python()
  }
  service <- tryCatch(
    reticulate::import("drmestat.r.service", convert = FALSE),
    error = function(e) {
      cause <- strsplit(conditionMessage(e), "\n", fixed = TRUE)[[1]][[1]]
      python_error("The drmestat Python package could not be loaded (", cause, "). ", install_hint)
    }
  )
  function(message, buffers, objects) {
    if (!is.null(objects$r_kernel)) {
      objects$r_kernel <- reticulate::r_to_py(objects$r_kernel, convert = TRUE)
    }
    reticulate::py_to_r(service$handle(message, buffers, objects))
  }
}

# Send one call; return its value, and raise its warnings and its error as R conditions.
call_python <- function(name, arguments = list(), ..., buffers = list(), objects = list()) {
  message <- to_json(list(name = name, arguments = encode_arguments(arguments), ...))
  if (is.null(backend$handle)) {
    backend$handle <- start_python()
  }
  reply <- parse_reply(backend$handle(message, buffers, objects))
  for (raised in reply$warnings) {
    warning(new_condition(raised$message, unlist(raised$classes), "warning"))
  }
  if (!is.null(reply$error)) {
    stop(new_condition(reply$error$message, unlist(reply$error$classes), "error"))
  }
  decode(reply$value)
}

# Call a method of the Python results that `fit` stands for.
call_method <- function(fit, name, ...) {
  check_fit(fit)
  call_python(name, list(...), record = fit$record)
}

check_fit <- function(fit) {
  if (!inherits(fit, "drme")) {
    input_error("Expected the result of drme(), not an object of class ", class(fit)[[1]], ".")
  }
}
