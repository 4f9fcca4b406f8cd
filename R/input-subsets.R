# The model matrices of many subsets of a model's terms, as columns of one matrix.

# `has` says which terms, in its columns, each subset has. The result is `x`, and for each subset
# its `columns` of that. `x` begins with the full model's matrix.
subset_designs <- function(input, has) {
  subsets <- lapply(seq_len(nrow(has)), function(k) has[k, ])
  if (coding_depends_on_terms(input)) {
    return(recoded_designs(input, subsets))
  }
  term_of_column <- attr(input$x, "assign") + 1L
  list(x = input$x, columns = lapply(subsets, function(kept) which(c(TRUE, kept)[term_of_column])))
}

# A factor is coded by contrasts beside the term that it refines, and by all its levels without it:
# a:soil has a slope for each soil if `a` is not there.
coding_depends_on_terms <- function(input) {
  terms <- input$terms
  if (!length(attr(input$x, "contrasts")) || !length(attr(terms, "term.labels"))) {
    return(FALSE)
  }
  categorical <- variable_names(term_variables(terms)) %in% names(attr(input$x, "contrasts"))
  with_factor <- colSums(attr(terms, "factors")[categorical, , drop = FALSE]) > 0
  attr(terms, "intercept") == 0L || any(with_factor & attr(terms, "order") > 1L)
}

# Terms are subtracted, so that the variables of an interaction keep their order, and it its name.
subset_terms <- function(terms, kept) {
  labels <- lapply(attr(terms, "term.labels"), str2lang)
  side <- Reduce(function(a, b) call("-", a, b), labels[!kept], terms[[3L]])
  side <- call("+", side, attr(terms, "intercept"))
  stats::terms(stats::as.formula(call("~", side), environment(terms)))
}

# Each subset is coded as its own formula would be. A frame of no rows shows how, and the columns
# are computed only for a coding of a term that has not yet been met.
recoded_designs <- function(input, subsets) {
  frame <- convert_columns(input$frame, "character", factor)
  no_rows <- frame[0L, , drop = FALSE]
  design <- function(terms, frame) stats::model.matrix(terms, frame, attr(input$x, "contrasts"))
  union <- input$x
  met <- list()
  columns <- vector("list", length(subsets))
  for (k in seq_along(subsets)) {
    terms <- subset_terms(input$terms, subsets[[k]])
    shape <- design(terms, no_rows)
    in_term <- split(seq_len(ncol(shape)), attr(shape, "assign"))
    codings <- vapply(in_term, function(j) paste(colnames(shape)[j], collapse = "\r"), "")
    new <- which(!codings %in% names(met))
    x <- if (length(new)) design(terms, frame)
    for (term in new) {
      found <- with_columns(union, x[, in_term[[term]], drop = FALSE])
      union <- found$x
      met[[codings[term]]] <- found$columns
    }
    columns[[k]] <- as.integer(unlist(met[codings]))
  }
  colnames(union) <- make.unique(colnames(union))
  list(x = union, columns = columns)
}

# `x` with those of the `wanted` columns that it lacks, and which `columns` they all are.
with_columns <- function(x, wanted) {
  columns <- vapply(seq_len(ncol(wanted)), function(j) {
    namesakes <- which(colnames(x) == colnames(wanted)[j])
    Find(function(column) all(x[, column] == wanted[, j]), namesakes, nomatch = NA_integer_)
  }, 0L)
  lacking <- is.na(columns)
  columns[lacking] <- ncol(x) + seq_len(sum(lacking))
  list(x = cbind(x, wanted[, lacking, drop = FALSE]), columns = columns)
}
