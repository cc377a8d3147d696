# Reading what Python sends. drmestat/r/reply.py writes this format.

parse_reply <- function(bytes) {
  jsonlite::parse_json(rawToChar(bytes))
}

decode <- function(x) {
  if (!is.list(x)) {
    return(x)
  }
  type <- x[[".type"]]
  if (is.null(type)) {
    return(lapply(x, decode))
  }
  if (type == "frame") {
    columns <- stats::setNames(lapply(x$columns, decode), unlist(x$names))
    rows <- if (length(x$rows)) unlist(x$rows) else .set_row_names(length(columns[[1]]))
    return(structure(columns, class = "data.frame", row.names = rows))
  }
  if (type == "factor") {
    return(factor(as.character(unlist(x$values)), unlist(x$levels), ordered = x$ordered))
  }
  values <- as.vector(unlist(lapply(x$values, as.vector, type)), type)
  if (type == "double") values[is.nan(values)] <- NA
  if (length(x$dim) > 1) array(values, unlist(x$dim)) else values
}

new_drme <- function(fields) {
  if (!is.null(fields$comparisons)) {
    fields$comparisons <- lapply(fields$comparisons, new_drme)
    fields$p.values <- unlist(fields$p.values)
    return(structure(fields, class = "drme_comparisons"))
  }
  fields$first_stage <- unlist(fields$first_stage)
  fields$missing_information <- unlist(fields$missing_information)
  terms <- fields$coefficients$term
  dimnames(fields$vcov) <- list(terms, terms)
  fields$diagnostics$effective_sample_size <- unlist(fields$diagnostics$effective_sample_size)
  structure(fields, class = "drme")
}
