# What print() and summary() say of a fit's terms.

# A row for each term that the user wrote.
term_table <- function(fit) UseMethod("term_table")

#' @export
term_table.spacreg_fit <- function(fit) {
  fit <- current_format(fit)
  numbers <- which(is_written_term(fit$penalised))
  if (!length(numbers) || isTRUE(fit$untested)) {
    return(NULL)
  }
  terms <- fit$penalised[numbers]
  # Only some tests need this, and they share it.
  delayedAssign("whole", restricted_likelihood(fit))
  tests <- vapply(numbers, function(k) {
    gain <- function() max(2 * (whole - restricted_likelihood(fit, without = k)), 0)
    term_test(fit$penalised[[k]], fit, gain)
  }, numeric(3L))
  # The variance of a curve's coefficients is no variance of the predictor.
  variances <- parameter(fit$parameters, term_names(terms), "variance", "estimate")
  table <- cbind(term_df(terms), replace(variances, is_part(terms, "trend"), NA), t(tests))
  dimnames(table) <- list(term_names(terms), c("edf", "Variance", "Ref.df", "Chisq", "p-value"))
  table
}

written_terms <- function(fit) fit$penalised[is_written_term(fit$penalised)]

# The reference distribution of each one's test.
written_references <- function(fit) UseMethod("written_references")

#' @export
written_references.spacreg_fit <- function(fit) term_references(written_terms(fit), fit)

describe_term_df <- function(fit) {
  terms <- written_terms(fit)
  if (length(terms) && !isTRUE(fit$untested)) {
    shown <- paste(sprintf("%s %.1f", term_names(terms), term_df(terms)), collapse = ", ")
    paste("Terms, with their df:", shown)
  }
}

describe_terms <- function(fit, digits) {
  unlist(lapply(fit$penalised, describe_term, variance_scale(fit), digits))
}

# A Gaussian model has an effect for each row already, which is its noise.
confounded_with_noise <- function(fit) {
  has_noise <- fit$distribution[["family"]] == "gaussian" &&
    isTRUE(parameter(fit$parameters, "family", "dispersion") > 0)
  terms <- fit$penalised[is_part(fit$penalised, "group")]
  crowded <- Filter(function(term) length(term$coefficients) >= fit$n, terms)
  if (has_noise && length(crowded)) {
    paste(
      first_few(term_names(crowded)), "has no fewer effects than there are rows, so its variances",
      "can hardly be told from the residual one. Use fewer effects or coarser groups."
    )
  }
}

latent_problems <- function(fit) {
  if (is.null(fit[["parameters"]])) {
    return(NULL)
  }
  of_terms <- lapply(written_terms(fit), function(term) {
    term_problems(term, own_parameters(fit$parameters, term$label))
  })
  of_family <- family_problems(fit$distribution, own_parameters(fit$parameters, "family"))
  sentences <- c(unlist(of_terms), of_family)
  c(
    boundary = if (length(sentences)) paste(sentences, collapse = " "),
    weak = implausible_estimates(fit),
    identifiability = confounded_with_noise(fit)
  )
}
