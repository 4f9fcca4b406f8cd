# Classed errors and warnings, and the checks of single arguments.

abort <- function(..., kind = "input", fields = list()) {
  classes <- c(paste0("spacreg_error_", kind), "spacreg_error")
  stop(do.call(errorCondition, c(list(message_text(...), class = classes), fields)))
}

warn <- function(..., kind = "input") {
  classes <- c(paste0("spacreg_warning_", kind), "spacreg_warning")
  warning(warningCondition(message_text(...), class = classes))
}

# A name from the data may be in the wrong encoding. Its bytes are then spelt out, since grepl() and
# the like refuse such text.
message_text <- function(...) {
  text <- paste0(...)
  if (all(validEnc(text))) text else iconv(text, "UTF-8", "UTF-8", sub = "byte")
}

# Whether `condition` has the message of one of R's own `templates`, in the session's language.
is_r_message <- function(condition, templates) {
  text <- conditionMessage(condition)[1L]
  words <- strsplit(gettext(templates, domain = "R"), "%[0-9$.]*l*[a-z]")
  in_text <- function(part) grepl(part, text, fixed = TRUE, useBytes = TRUE)
  any(vapply(words, function(parts) all(vapply(parts, in_text, NA)), NA))
}

is_time_limit <- function(condition) {
  limits <- c("elapsed", "CPU", "session elapsed", "session CPU")
  is_r_message(condition, paste("reached", limits, "time limit"))
}

# Raises R's failure to allocate as a classed error. TRUE for other errors that are no fault of
# the input or of the code.
class_resource_error <- function(condition) {
  class_memory_error(condition)
  inherits(condition, "spacreg_error_memory") || is_time_limit(condition)
}

# As tryCatch(code, error = handler), but a lack of time or memory is not blamed on `code`.
attempt <- function(code, handler = function(e) NULL) {
  tryCatch(code, error = function(e) if (class_resource_error(e)) stop(e) else handler(e))
}

# The value of an `expression` in `data`, without its warnings; NULL if it has none there.
attempt_value <- function(expression, data, env) {
  attempt(suppressWarnings(eval(expression, data, env)))
}

# The `value` of `code` or its error, with the texts of its `warnings` and `messages`. A lack of
# time or memory ends the whole job, whose result would otherwise depend on the machine.
collect_conditions <- function(code) {
  warnings <- messages <- character()
  value <- withCallingHandlers(
    attempt(code, identity),
    warning = function(w) {
      warnings <<- c(warnings, conditionMessage(w))
      invokeRestart("muffleWarning")
    },
    message = function(m) {
      messages <<- c(messages, conditionMessage(m))
      invokeRestart("muffleMessage")
    }
  )
  list(value = value, warnings = warnings, messages = messages)
}

`%||%` <- function(x, y) if (is.null(x)) y else x

# "3, 7, 9, 12, 15 and 40 more"
first_few <- function(items, most = 5L) {
  shown <- paste(utils::head(items, most), collapse = ", ")
  if (length(items) > most) paste(shown, "and", length(items) - most, "more") else shown
}

name_rows <- function(rows) paste(if (length(rows) == 1L) "row" else "rows", first_few(rows))

quoted <- function(x) encodeString(as.character(x), quote = "\"")

with_commas <- function(x) format(x, big.mark = ",", scientific = FALSE, trim = TRUE)

describe_value <- function(value) {
  if (is.atomic(value) && length(value) == 1L) {
    return(if (is.character(value)) quoted(value) else format(value))
  }
  sprintf("a %s of length %d", class(value)[1L], length(value))
}

is_number <- function(value) is.numeric(value) && length(value) == 1L && is.finite(value)

check_number <- function(value, name, least = -Inf, most = Inf, whole = FALSE) {
  if (is_number(value) && all(value >= least, value <= most, !whole | value == round(value))) {
    return(as.double(value))
  }
  limits <- c(paste("at least", least), paste("at most", most))[is.finite(c(least, most))]
  abort(
    "`", name, "` must be one ", if (whole) "whole" else "finite", " number",
    if (length(limits)) ", ", paste(limits, collapse = " and "), "; it is ",
    describe_value(value), "."
  )
}

check_positive <- function(value, name) {
  if (!is_number(value) || value <= 0) {
    abort("`", name, "` must be one positive number; it is ", describe_value(value), ".")
  }
  as.double(value)
}

# 0 and 1 pass, as they do in `if`.
check_flag <- function(value, name) {
  if (!(is.logical(value) || is.numeric(value)) || !isTRUE(value %in% 0:1)) {
    abort("`", name, "` must be TRUE or FALSE; it is ", describe_value(value), ".")
  }
  as.logical(value)
}

# As match.arg(), with a classed error.
check_choice <- function(value, name, choices, partial = TRUE) {
  if (identical(value, choices)) {
    return(choices[1L])
  }
  single <- is.character(value) && length(value) == 1L
  found <- if (!single) NA else if (partial) pmatch(value, choices) else match(value, choices)
  if (is.na(found)) {
    abort(
      "`", name, "` must be one of ", paste(quoted(choices), collapse = ", "), "; it is ",
      describe_value(value), "."
    )
  }
  choices[found]
}

# Fills a list of settings from its defaults.
check_settings <- function(given, name, defaults) {
  labels <- names(given) %||% rep("", length(given))
  unknown <- setdiff(labels, names(defaults))
  if (length(unknown)) {
    abort(
      "`", name, "` must be a list with elements among ", paste(names(defaults), collapse = ", "),
      "; it has ", first_few(quoted(unknown)), "."
    )
  }
  utils::modifyList(defaults, as.list(given))
}

dots_labels <- function(...) {
  labels <- ...names() %||% rep("", ...length())
  replace(labels, is.na(labels) | labels == "", "(unnamed)")
}

check_no_dots <- function(...) {
  if (...length()) {
    labels <- first_few(dots_labels(...))
    abort("Unknown argument: ", labels, ". Check its spelling against the help page.")
  }
}

# For a method whose generic has dots. Other packages pass their own arguments through those, so
# only what the user wrote draws the warning.
warn_of_ignored <- function(...) {
  labels <- if (...length()) setdiff(dots_labels(...), "verbose")
  if (!length(labels)) {
    return(invisible())
  }
  caller <- topenv(parent.frame(2L))
  if (!isNamespace(caller) || environmentName(caller) %in% c("base", "spacreg")) {
    warn("Ignored, since this method has no such argument: ", first_few(labels), ".")
  }
}

# `unused` says, by name, which arguments were given a value that cannot take effect.
warn_of_unused <- function(unused, reason) {
  if (any(unused)) {
    names <- paste0("`", names(unused)[unused], "`")
    warn(first_few(names), if (length(names) > 1L) " are" else " is", " ignored: ", reason)
  }
}

need_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort("Install the ", package, " package ", purpose, ".")
  }
}

# Arguments of the method for glm() fits that a method here does not honour.
refuse_arguments <- function(given, refused, advice) {
  found <- refused[pmatch(given, refused, nomatch = 0L)]
  if (length(found)) {
    abort("`", found[1L], "` is not available for this fit. ", advice)
  }
}

# Evaluates `code`, and lets each distinct warning of it through once.
once_each <- function(code) {
  said <- character()
  withCallingHandlers(code, spacreg_warning = function(w) {
    if (conditionMessage(w) %in% said) {
      invokeRestart("muffleWarning")
    }
    said <<- c(said, conditionMessage(w))
  })
}
