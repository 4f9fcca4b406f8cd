# Whether one model lies within another.

# What that depends on. The rows of `x` and `offset` are those of the fit's `responses`.
model_outline <- function(fit, responses) UseMethod("model_outline")

#' @export
model_outline.default <- function(fit, responses) {
  offset <- fit[["offset"]] %||% numeric(max(responses$used))
  # A family or a link that spacreg lacks lies within none of its models.
  distribution <- if (is_ours(fit)) {
    freed_distribution(fit)
  } else {
    attempt(other_distribution(fit), function(e) c(family = "other", link = "other"))
  }
  if (inherits(fit, "negbin") || isTRUE(fit[["size_estimated"]])) {
    attr(distribution, "parameters")[["dispersion"]] <- NA
  }
  list(
    responses = responses, x = fixed_columns(fit)[responses$used, , drop = FALSE],
    offset = offset[responses$used], distribution = distribution,
    terms = fit[["penalised"]] %||% list(), lonlat = isTRUE(fit[["coord_source"]]$lonlat),
    has_noise = distribution[["family"]] == "gaussian" && !is_noiseless(fit)
  )
}

as_poisson <- function(family) sub("negbin", "poisson", family)

is_family_within <- function(small, large) {
  given <- lapply(list(small, large), attr, "parameters")
  if (endsWith(large[["family"]], "negbin") && small[["family"]] == as_poisson(large[["family"]])) {
    return(is.na(given[[2L]][["dispersion"]]))
  }
  identical(c(small), c(large)) && isTRUE(all(is.na(given[[2L]]) | given[[1L]] == given[[2L]]))
}

# A column that keeps less than this share of its length beside some others is made up of them.
span_tolerance <- 1e-6

has_field <- function(outline) "field" %in% term_names(outline$terms)

# The fixed columns and the offset of the `small` model that the `large` one cannot make up.
excess_columns <- function(small, large, paired) {
  columns <- cbind(small$x, "its offset" = small$offset - large$offset[paired])
  left <- qr.resid(qr(large$x[paired, , drop = FALSE]), columns)
  outside <- colnames(columns)[colSums(left^2) > span_tolerance^2 * colSums(columns^2)]
  sub("^$", "the line of a curve", outside)
}

# The same of penalised terms. One whose variance was given cannot vanish from the large model.
excess_terms <- function(small, large) {
  is_matched <- function(term) any(vapply(large$terms, lies_within, NA, term = term))
  is_forced <- function(other) {
    length(other[["absolute"]]) > 0L && !any(vapply(small$terms, lies_within, NA, other = other))
  }
  outside <- term_names(Filter(Negate(is_matched), small$terms))
  forced <- setdiff(term_names(Filter(is_forced, large$terms)), outside)
  c(
    sub("^(field|nugget|surface)$", "such a \\1", outside),
    sprintf("the freedom to drop its %s", forced)
  )
}

# The same for the same sites, whatever the origin, the unit and the order of the axes. Axes at
# another angle would give another order to Vecchia's approximation.
site_pattern <- function(xy) proportions(rowSums(abs(scale(xy, scale = FALSE))))

# The sites, neighbours and weights of the `small` model, where they matter and the `large` one has
# others.
excess_design <- function(small, large, paired) {
  frames <- list(small$responses$frame, large$responses$frame[paired, , drop = FALSE])
  agree_in <- function(feature) agree(feature(frames[[1L]]), feature(frames[[2L]]))
  sites <- function(frame) site_pattern(frame[["(coord)"]])
  precisions <- function(frame) proportions(frame[["(weights)"]] %||% rep(1, nrow(frame)))
  areas <- lapply(frames, `[[`, "(area)")
  has_areas <- lengths(areas) > 0L
  are_spatial <- any(is_part(small$terms, "space")) && any(is_part(large$terms, "space"))
  have_sites <- are_spatial && !any(has_areas)
  links <- lapply(list(small, large), function(own) named_term(own$terms, "field")$basis[["links"]])
  c(
    if (have_sites && !(agree_in(sites) && small$lonlat == large$lonlat)) "its coordinates",
    if (all(has_areas) && !have_same_links(links, areas)) "its neighbours",
    if (small$has_noise && !agree_in(precisions)) "its weights"
  )
}

# What the `small` model has that the `large` one lacks, as phrases; none if it lies within that.
excess_over <- function(small, large) {
  if (!is.null(small$parts) && !is.null(large$parts)) {
    of_parts <- Map(excess_over, small$parts, large$parts)
    return(sprintf("%s in the %s part", unlist(of_parts), rep(names(of_parts), lengths(of_parts))))
  }
  if (!is.null(c(small$parts, large$parts))) {
    return("its family")
  }
  paired <- paired_responses(small$responses, large$responses)
  c(
    if (!is_family_within(small$distribution, large$distribution)) "its family",
    excess_columns(small, large, paired),
    excess_terms(small, large),
    # A field of no range is noise too.
    if (small$has_noise && !large$has_noise && has_field(small)) "its nugget",
    excess_design(small, large, paired)
  )
}

# The number of parameters whose least value, zero, leaves a smaller model.
outline_boundaries <- function(outline) {
  if (!is.null(outline$parts)) {
    return(sum(vapply(outline$parts, outline_boundaries, 0)))
  }
  is_negbin <- endsWith(outline$distribution[["family"]], "negbin")
  sum(vapply(outline$terms, boundary_count, 0L), outline$has_noise, is_negbin)
}

# The order in which each of the `outlines` lies within the next. Stops if there is none.
nesting_order <- function(outlines) {
  # Element [[i]][[j]] is what model i has and model j lacks.
  excess <- lapply(outlines, function(small) lapply(outlines, excess_over, small = small))
  rivals_exceeded <- vapply(excess, function(own) sum(lengths(own) > 0L), 0L)
  # Of two that are not nested, the error is to name what the less different one has.
  ranks <- order(rivals_exceeded, lengths(lapply(excess, unlist)))
  for (k in seq_along(ranks)[-1L]) {
    small <- names(outlines)[ranks[k - 1L]]
    large <- names(outlines)[ranks[k]]
    if (length(excess[[small]][[large]])) {
      abort(
        small, " is not nested in ", large, ", which lacks ", first_few(excess[[small]][[large]]),
        ". Rank such fits with compare_fits()."
      )
    }
    if (!length(excess[[large]][[small]])) {
      abort(small, " and ", large, " are the same model, so there is nothing to test.")
    }
  }
  ranks
}
