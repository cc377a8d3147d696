# Entry points for rpy2, which sources these files into its embedded R and is itself the back end.

# Use `handle` in place of reticulate, and register the methods that NAMESPACE lists.
embed <- function(handle, namespace_file) {
  home <- environment(embed)
  backend$handle <- handle
  for (directive in parse(namespace_file)) {
    words <- vapply(as.list(directive), function(word) gsub('[`"]', "", deparse(word)), "")
    if (words[[1]] == "export") {
      backend$exports <- c(backend$exports, words[[2]])
    } else if (words[[1]] == "S3method") {
      register_method(strsplit(words[[2]], "::")[[1]], words[[3]], home)
    }
  }
}

# `generic` is a name, or a package and a name. A package that is not loaded is not loaded for it.
register_method <- function(generic, class, home) {
  name <- generic[[length(generic)]]
  force(class) # The hook runs after the caller's loop has moved on.
  owner <- if (name %in% c("tidy", "glance")) "generics" else c(generic[-length(generic)], "stats")
  register <- function(...) {
    registerS3method(name, class, home[[paste(name, class, sep = ".")]], asNamespace(owner[[1]]))
  }
  if (owner[[1]] == "stats" || isNamespaceLoaded(owner[[1]])) {
    register()
  } else {
    setHook(packageEvent(owner[[1]], "onLoad"), register)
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
    model <- read_call(stats::as.formula(formula, globalenv()), data, list(...), list(), NULL)
    c(list(to_json(model$description)), model$buffers)
  }, error = function(e) list(to_json(list(error = conditionMessage(e)))))
}

from_python <- function(bytes) {
  new_drme(decode(parse_reply(bytes)))
}
