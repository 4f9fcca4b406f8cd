# Catches columns that a spreadsheet export has turned into text.

# Inside any other call, such as factor() or as.numeric(), text is the user's intention.
numeric_calls <- c(
  "~", "+", "-", "*", "/", ":", "^", "(", "I", "cbind", "offset", "log", "log1p", "log2",
  "log10", "exp", "sqrt", "abs", "scale", "poly", "ns", "bs"
)

plain_variables <- function(expression) {
  if (is.name(expression)) {
    return(as.character(expression))
  }
  if (!is.call(expression) || !deparse(expression[[1L]])[1L] %in% numeric_calls) {
    return(character())
  }
  unique(unlist(lapply(as.list(unclass(expression))[-1L], plain_variables)))
}

# Bytes outside ASCII go too: they are non-breaking spaces, currency signs and the like.
bare_text <- function(text) gsub("[^!-~]", "", text, useBytes = TRUE)

looks_numeric <- function(text) {
  grepl("^[-+(<>$'=\"]*[.,]?[0-9][0-9.,']*([eE][-+]?[0-9]+)?[-%)\"*]?$", bare_text(text))
}

is_plain_number <- function(text) {
  grepl("^ *[-+]?[.]?[0-9][0-9]*[.]?[0-9]*([eE][-+]?[0-9]+)? *$", text, useBytes = TRUE)
}

# Why a column of numbers is text, with the first rows that show it, and the mend.
text_diagnosis <- function(values, rows) {
  values <- as.character(values)
  bad <- which(!is.na(values) & !is_plain_number(values) & grepl("[^ ]", values, useBytes = TRUE))
  if (!length(bad)) {
    return("Convert it with as.numeric(as.character())")
  }
  example <- values[bad[1L]]
  # A typographic minus, an en dash, accountants' brackets or a minus at the end.
  negative <- "^ *(\xe2\x88\x92|\xe2\x80\x93|[(])[0-9.,]+[)]? *$|^ *[0-9.,]+- *$"
  mend <- if (grepl(negative, example, useBytes = TRUE)) {
    "Write negative numbers with a plain - in front"
  } else if (!looks_numeric(example)) {
    paste0(
      "If that means missing, read the file with na.strings = c(\"NA\", ", quoted(example), ")"
    )
  } else if (grepl(",", example, fixed = TRUE, useBytes = TRUE)) {
    "For decimal commas, read the file with dec = \",\" or read.csv2(); remove thousands separators"
  } else {
    "Remove the spaces or symbols around the numbers"
  }
  paste0("See ", quoted(example), " (", name_rows(rows[bad]), "). ", mend)
}

check_category_labels <- function(labels, name) {
  trimmed <- gsub("^(\\s|\xc2?\xa0)+|(\\s|\xc2?\xa0)+$", "", labels, useBytes = TRUE)
  if (anyDuplicated(trimmed)) {
    twins <- labels[trimmed == trimmed[anyDuplicated(trimmed)]]
    abort(
      "`", name, "` has categories that differ only by spaces: ", first_few(quoted(twins)),
      ". Read the file with strip.white = TRUE, or use trimws(). For non-breaking spaces, give ",
      "that whitespace = \"\\\\h\"."
    )
  }
}

check_text_column <- function(values, name, rows) {
  labels <- as.character(unique(values))
  labels <- labels[!is.na(labels) & grepl("[^ ]", labels, useBytes = TRUE)]
  if (!length(labels) || mean(looks_numeric(labels)) < 0.5) {
    return(check_category_labels(labels, name))
  }
  plain <- all(is_plain_number(labels))
  if (plain && is.factor(values)) {
    return(invisible())
  }
  # Codes such as "1", "2" and "3+" may well be meant as categories.
  codes <- (plain || is.factor(values)) && length(labels) <= 10L
  signal <- if (codes) warn else abort
  signal(
    "`", name, "` holds numbers as text", if (codes) ", and is fitted as categories", ". ",
    text_diagnosis(values, rows), ". If categories are meant, write factor(", name,
    ") in the formula."
  )
}

check_text_columns <- function(formula, data) {
  for (name in intersect(plain_variables(formula), names(data))) {
    if (is.character(data[[name]]) || is.factor(data[[name]])) {
      check_text_column(data[[name]], name, row.names(data))
    }
  }
}

# The labels that differ from another only by case, a final full stop or Unicode form.
lookalike_labels <- function(labels) {
  text <- enc2utf8(labels)
  text[!validUTF8(text)] <- iconv(labels[!validUTF8(text)], "latin1", "UTF-8")
  keys <- sub("[.]$", "", tolower(text))
  # Base R cannot normalise, so a letter with combining marks may stand for any accented letter.
  marked <- "(?s).\\p{M}+"
  for (k in grep(marked, keys, perl = TRUE)) {
    pattern <- gsub(marked, "\\\\E[^ -~]\\\\Q", keys[k], perl = TRUE)
    keys[grepl(paste0("^\\Q", pattern, "\\E$"), keys, perl = TRUE)] <- keys[k]
  }
  labels[keys %in% keys[duplicated(keys)]]
}

# Excel's plain CSV is not in UTF-8, which R takes it for.
encoding_advice <- "Read the file with its `fileEncoding`: that of Excel is often \"CP1252\"."

check_categories <- function(levels) {
  for (name in names(levels)) {
    unreadable <- levels[[name]][!validEnc(levels[[name]])]
    if (length(unreadable)) {
      warn(
        "`", name, "` has categories that are not valid text: ", first_few(quoted(unreadable)),
        ". They cannot be drawn, or matched with new data. ", encoding_advice
      )
    }
    if (!all(grepl("[^ ]", levels[[name]], useBytes = TRUE))) {
      warn(
        "`", name, "` has empty cells, which are fitted as a category of their own. ",
        "If they are missing values, read the file with na.strings = c(\"NA\", \"\")."
      )
    }
    twins <- lookalike_labels(levels[[name]])
    if (length(twins)) {
      warn(
        "`", name, "` has categories that differ only by case, a final full stop or Unicode form: ",
        first_few(quoted(twins), 10L), ". They are fitted apart; merge any that are one."
      )
    }
  }
}
