#' Set up the Python side
#'
#' `install_drmestat()` creates a virtual environment and installs the drmestat Python package
#' into it. Later R sessions find it by themselves, unless `RETICULATE_PYTHON` names another
#' Python. `drmestat_available()` says whether the Python side can be loaded.
#'
#' @param source The path of a checkout of drmestat, or its git URL.
#' @param python The Python to build on: 3.11 or newer, where 3.12 needs reticulate 1.33 and
#'   3.13 needs 1.40. By default the first suitable one on the `PATH`.
#' @param envdir Where to put the environment. For any but the default place, set
#'   `RETICULATE_PYTHON` to the path that is returned.
#' @return The path of the environment's Python, invisibly; or `TRUE` or `FALSE`.
#' @examples
#' drmestat_available()
#' \dontrun{
#' install_drmestat("~/src/drmestat")
#' }
#' @export
install_drmestat <- function(source, python = NULL, envdir = NULL) {
  target <- pip_target(source)
  python <- base_python(python)
  envdir <- if (is.null(envdir)) default_envdir() else path.expand(envdir)
  if (length(dir(envdir)) && !file.exists(file.path(envdir, "pyvenv.cfg"))) {
    input_error("'", envdir, "' holds other files. Give envdir an empty or new folder.")
  }
  run <- function(command, arguments, remedy, shown = FALSE) {
    restore <- hide_r_libraries()
    on.exit(restore())
    if (shown && interactive()) {
      return(if (system2(command, shQuote(arguments)) != 0) python_error(remedy))
    }
    output <- suppressWarnings(system2(command, shQuote(arguments), stdout = TRUE, stderr = TRUE))
    if (!is.null(attr(output, "status"))) {
      python_error(paste(c(utils::tail(output, 10), remedy), collapse = "\n"))
    }
  }
  message("Making a Python environment in ", envdir, " ...")
  run(python, c("-m", "venv", envdir), "Install Python's venv module (python3-venv on Debian).")
  pip <- c("-m", "pip", "install", "--disable-pip-version-check")
  remedy <- "pip could not install drmestat. Its own output, above, gives the cause."
  message("Installing drmestat and what it needs. That takes a few minutes ...")
  run(python_in(envdir), c(pip, target), remedy, shown = TRUE)
  # pip keeps an installed copy of the same version, even if the source has changed.
  run(python_in(envdir), c(pip, "--force-reinstall", "--no-deps", target), remedy)
  message("drmestat is installed in ", envdir, ". Restart R if Python is already running.")
  invisible(python_in(envdir))
}

pip_target <- function(source) {
  if (missing(source) || !is.character(source) || length(source) != 1) {
    input_error("Give source: the path of a checkout of drmestat, or its git URL.")
  }
  if (grepl("^(git\\+)?[a-z]+://|^git@", source)) {
    return(sub("^(git\\+)?", "git+", sub("^git@([^:]+):", "ssh://git@\\1/", source)))
  }
  if (!file.exists(file.path(source, "pyproject.toml"))) {
    input_error("'", source, "' has no pyproject.toml. Give the top folder of a checkout.")
  }
  normalizePath(source)
}

# Every Python that the PATH offers, also through Windows' launcher.
pythons_on_path <- function() {
  found <- Sys.which(c("python3.11", "python3", "python", paste0("python3.", 12:20)))
  if (nzchar(Sys.which("py"))) {
    asked <- c("-3", "-c", shQuote("import sys; print(sys.executable)"))
    launched <- suppressWarnings(system2(Sys.which("py"), asked, stdout = TRUE, stderr = FALSE))
    found <- c(found, launched)
  }
  unique(unname(found[nzchar(found)]))
}

base_python <- function(python) {
  found <- if (is.null(python)) pythons_on_path() else python_program(python)
  problems <- lapply(found, unsuitable)
  suitable <- found[vapply(problems, is.null, NA)]
  if (!length(suitable)) {
    python_error(
      paste(c("No suitable Python was found.", unlist(problems)), collapse = " "),
      " Install Python 3.11, and pass its path as python=."
    )
  }
  suitable[[1]]
}

#' @rdname install_drmestat
#' @export
drmestat_available <- function() {
  tryCatch(is.list(paper_settings()), drmestat_error = function(e) FALSE)
}
