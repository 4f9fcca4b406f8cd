# What geostat_glm() and areal_glm() decide alike: how a latent term is integrated out, and what
# that does to the errors.

latent_families <- function() setdiff(names(supported_links), c("quasibinomial", "quasipoisson"))

# `what_allows` says what in the model takes the place of a quasi family.
refuse_quasi_field <- function(family, what_allows) {
  if (!family %in% latent_families()) {
    abort(
      "A latent field needs a likelihood, which a quasi `family` lacks. Use ",
      quoted(sub("quasi", "", family)), ", where ", what_allows, " for overdispersion."
    )
  }
}

# Whether the data can tell an independent effect for each row from the family's own scatter.
shows_nugget <- function(input) {
  family <- input$distribution[["family"]]
  endsWith(family, "poisson") || (family == "binomial" && has_trials(input))
}

# Whether the likelihood is `penalised`, and its `approximation`, from what was `given`.
likelihood_settings <- function(family, given, settings) {
  if (family == "gaussian") {
    warn_of_exact(given$approximation)
  }
  approximation <- given$approximation %||% default_approximation(family, settings)
  list(
    penalised = given$penalty %||% settings$restricted,
    approximation = check_choice(approximation, "approximation", c("laplace", "ep"))
  )
}

warn_of_exact <- function(approximation) {
  unused <- c(approximation = identical(approximation, "ep"))
  warn_of_unused(unused, "a Gaussian likelihood is exact.")
}

# Laplace's approximation shrinks the slopes of proportions. For beta data that matters under REML.
default_approximation <- function(family, settings) {
  if (family == "binomial" || (family == "beta" && settings$restricted)) "ep" else "laplace"
}

describe_approximation <- function(fit) {
  c(laplace = "Laplace's approximation", ep = "expectation propagation")[[fit$approximation]]
}

# For a nugget or a dispersion beside a field. Binary data have no scatter of their own. A field
# that all but interpolates still learns its variance from every row, so the df have a floor.
latent_scatter_df <- function(family, has_nugget, residual_df, n) {
  if (has_nugget || !family %in% classical_families) max(residual_df, n / 4, 4) else Inf
}

# The variance of a t distribution on those `df`. Gaussian data have t tests instead.
t_inflation <- function(settings, df) if (settings$restricted && is.finite(df)) df / (df - 2) else 1
