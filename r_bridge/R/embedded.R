# Entry points for rpy2, which sources these files into its embedded R and is itself the back end.

# Use `handle` in place of reticulate, and register the methods that NAMESPACE lists.
embed <- function(handle, namespace_file) {
  home <- environment(embed)
  backend$handle <- handle
  for (directive in parse(namespace_file)) {
    words <- vapply(as.list(directive), as.character, "")
    if (words[[1]] == "export") {
      backend$exports <- c(backend$exports, words[[2]])
    } else if (words[[1]] == "S3method") {
      owner <- if (words[[2]] %in% c("tidy", "glance")) "generics" else "stats"
      if (requireNamespace(owner, quietly = TRUE)) {
        method <- home[[paste(words[[2]], words[[3]], sep = ".")]]
        registerS3method(words[[2]], words[[3]], method, asNamespace(owner))
      }
    }
  }
}

attach_embedded <- function() {
  exports <- mget(backend$exports, environment(embed), ifnotfound = list(NULL))
  exports <- Filter(Negate(is.null), exports)
  if (requireNamespace("generics", quietly = TRUE)) {
    exports <- c(exports, tidy = generics::tidy, glance = generics::glance)
  }
  if (!"drmestat:rpy2" %in% search()) {
    do.call("attach", list(exports, name = "drmestat:rpy2", warn.conflicts = FALSE))
  }
  invisible()
}

# A model's description and then its columns, all as bytes.
encode_for_python <- function(formula, data, ...) {
  tryCatch({
    given <- list(...)
    extras <- Map(function(x, role) resolve_extra(x, NULL, role, data), given, names(given))
    model <- build_model(stats::as.formula(formula, globalenv()), data, extras)
    c(list(to_json(model$description)), model$buffers)
  }, error = function(e) list(to_json(list(error = conditionMessage(e)))))
}

from_python <- function(bytes) {
  new_drme(decode(parse_reply(bytes)))
}
