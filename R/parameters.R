# The table of a fit's variances, ranges and other parameters, which is read by term and by name.

# The core's `columns`, with the `labels` of the terms that own them. A `value` is as the core holds
# it, so a variance is relative to a profiled scale.
parameter_table <- function(columns, labels) {
  term <- c("family", labels)[columns$owner + 1L]
  names <- paste(term, columns$name)
  structure(
    list2DF(c(list(term = term), columns[setdiff(names(columns), c("owner", "covariance"))])),
    covariance = structure(columns$covariance, dimnames = list(names, names))
  )
}

# The `table` as a fit has it: with an `estimate` in which each variance is times `scale`.
with_estimates <- function(table, scale) {
  table$estimate <- table$value * ifelse(table$is_variance, scale, 1)
  table
}

# The rows of one term, or of the "family", as a list of columns.
own_parameters <- function(table, term) lapply(table, `[`, table$term == term)

# What a `column` says of each `name`d parameter of a term; NA where the model lacks it.
parameter <- function(table, term, name, column = "value") {
  table[[column]][match(paste(term, name, recycle0 = TRUE), paste(table$term, table$name))]
}

named_values <- function(own) stats::setNames(own$value, own$name)

# The factor from a term's variances to those of the linear predictor.
variance_scale <- function(fit) if (isFALSE(fit$latent_settings$profile_scale)) 1 else fit$scale
