# Tables of tests are printed under the names of the tests that their p-values come from. Their
# columns keep the names that scripts pick them by.

# An anova `table` with the reference distribution of each row: its denominator df for F, Inf for
# chi-squared, and NA for a likelihood ratio on a boundary.
with_references <- function(table, denominators) {
  attr(table, "references") <- stats::setNames(as.double(denominators), row.names(table))
  class(table) <- c("spacreg_anova", class(table))
  table
}

# Those of a fit's written `terms`.
term_references <- function(terms, fit) ifelse(is_part(terms, "group"), NA, fit$test_df)

# The rows of a `table` as a list of tables, one for each kind of test. `statistic` names the column
# that has chi-squared, or under the name "F" that over `df`. The last column has the p-values.
test_blocks <- function(table, denominators, df, statistic) {
  counts <- abs(table[[df]])
  chisq <- table[[statistic]] * if (statistic == "F") counts else 1
  kinds <- ifelse(is.na(denominators), "LR", ifelse(is.finite(denominators), "F", "Chisq"))
  others <- table[setdiff(names(table)[-ncol(table)], statistic)]
  lapply(split(seq_along(kinds), factor(kinds, unique(kinds))), function(rows) {
    kind <- kinds[[rows[1L]]]
    tests <- list(
      "Den Df" = round(denominators, 1L) + 0 * chisq, chisq / if (kind == "F") counts else 1,
      table[[ncol(table)]]
    )
    names(tests)[2:3] <- c(kind, sprintf("Pr(>%s)", kind))
    block <- cbind(others, list2DF(tests[c(kind == "F", TRUE, TRUE)]))
    block[rows, , drop = FALSE]
  })
}

print_tests <- function(blocks, digits, ...) {
  for (k in seq_along(blocks)) {
    block <- blocks[[k]]
    has_tests <- !all(is.na(block[[ncol(block)]]))
    block <- block[colSums(!is.na(block)) > 0L]
    layout <- list(
      x = block, digits = digits, cs.ind = NULL, tst.ind = if (has_tests) ncol(block) - 1L,
      has.Pvalue = has_tests, P.values = has_tests, na.print = "",
      zap.ind = which(endsWith(names(block), "Df")), signif.legend = k == length(blocks)
    )
    do.call(stats::printCoefmat, utils::modifyList(layout, list(...)))
  }
}

#' @export
print.spacreg_anova <- function(x, digits = max(3L, getOption("digits") - 2L), ...) {
  references <- attr(x, "references")
  statistic <- intersect(c("Chisq", "F"), names(x))
  is_whole <- nrow(x) > 0L && all(row.names(x) %in% names(references)) &&
    length(statistic) == 1L && "Df" %in% names(x) && startsWith(names(x)[ncol(x)], "Pr(")
  if (!is_whole) {
    return(NextMethod())
  }
  writeLines(attr(x, "heading") %||% character())
  print_tests(test_blocks(as.data.frame(x), references[row.names(x)], "Df", statistic), digits, ...)
  invisible(x)
}
