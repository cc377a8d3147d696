# Writing what Python receives. drmestat/r/request.py reads this format.

to_json <- function(value) {
  text <- jsonlite::toJSON(
    exact_numbers(value), auto_unbox = TRUE, null = "null", json_verbatim = TRUE
  )
  charToRaw(enc2utf8(text))
}

# jsonlite can round to 15 digits, so doubles are written here. A frame becomes its columns.
exact_numbers <- function(x) {
  if (is.data.frame(x)) {
    return(lapply(x, function(column) exact_numbers(I(column))))
  }
  if (is.list(x)) {
    return(lapply(x, exact_numbers))
  }
  if (!is.double(x) || !all(is.finite(x))) {
    return(x)
  }
  if (length(dim(x)) > 1) {
    return(lapply(unname(asplit(unclass(x), 1)), function(row) exact_numbers(I(row))))
  }
  text <- paste(sprintf("%.17g", x), collapse = ",")
  scalar <- length(x) == 1 && !inherits(x, "AsIs")
  structure(if (scalar) text else paste0("[", text, "]"), class = "json")
}

# Numbers cross as doubles, in which NA is a NaN. Labels cross as codes from 0, and NA as -1.
encode_column <- function(x, label, uses, unit) {
  description <- list(uses = I(as.character(uses)), width = NCOL(x), unit = unit)
  if (is.factor(x) || (is.character(x) && NCOL(x) == 1)) {
    levels <- if (is.factor(x)) levels(x) else sort(unique(x))
    codes <- if (is.factor(x)) as.integer(x) else match(x, levels)
    codes[is.na(codes)] <- 0L
    description$type <- if (is.factor(x)) c("factor", "ordered")[is.ordered(x) + 1] else "character"
    description$levels <- I(enc2utf8(replace(levels, is.na(levels), "<NA>")))
    bytes <- writeBin(codes - 1L, raw(), endian = "little")
  } else if (is.numeric(x) || is.logical(x)) {
    description$type <- typeof(x)
    bytes <- writeBin(as.double(x), raw(), endian = "little")
  } else if (is.list(x)) {
    description$type <- "list"
    bytes <- to_json(lapply(unname(x), function(item) if (is.atomic(item)) I(item) else item))
  } else {
    input_error("'", label, "' is of type ", typeof(x), ". Convert it to numbers or a factor.")
  }
  list(description = description, bytes = bytes)
}

encode_arguments <- function(arguments) {
  for (name in names(arguments)) {
    if (anyNA(arguments[[name]], recursive = TRUE)) {
      input_error(name, " has missing values. Remove them, or leave it out for the default.")
    }
  }
  arguments[!vapply(arguments, is.null, NA)]
}

# An R function of (outcomes, locations), as one from JSON text to JSON text.
kernel_callback <- function(kernel) {
  force(kernel)
  function(text) {
    reply <- tryCatch({
      pair <- jsonlite::parse_json(text)
      rectangular <- length(unique(lengths(c(pair[[1]], pair[[2]])))) == 1
      sets <- lapply(pair, function(items) {
        if (!is.list(items[[1]])) {
          return(unlist(items))
        }
        items <- lapply(items, unlist)
        if (rectangular && is.numeric(items[[1]])) do.call(rbind, items) else items
      })
      unname(as.matrix(kernel(sets[[1]], sets[[2]])))
    }, error = function(e) list(error = conditionMessage(e)))
    rawToChar(to_json(reply))
  }
}
