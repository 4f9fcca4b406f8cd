# The mean of a row that has no place or level: the average over those that were surveyed.

# Whether that is other than the inverse link of the trend.
varies_about_trend <- function(fit) {
  terms <- fit$penalised %||% list()
  fit$distribution[["link"]] != "identity" && any(is_present(terms) & !is_part(terms, "trend"))
}

# The rows of `data` as the terms read them, with a fitted row's place and levels. A term is left
# out if they lack the covariate of its slope.
placeless_rows <- function(fit, data) {
  first <- used_data(fit)[rep(1L, nrow(data)), , drop = FALSE]
  lacking <- setdiff(names(first), names(data))
  data[lacking] <- first[lacking]
  has_covariates <- function(term) {
    covariates <- column_variables(fit, open_covariates(term))
    !any(unlist(lapply(covariates, all.vars)) %in% lacking)
  }
  kept <- is_part(fit$penalised, c("space", "group")) & vapply(fit$penalised, has_covariates, NA)
  frame <- new_term_frame(fit, kept, data)
  xy <- fit_coord(fit)[rep(1L, nrow(data)), , drop = FALSE]
  rows <- vector("list", length(kept))
  rows[kept] <- lapply(fit$penalised[kept], term_rows, frame, xy)
  list(rows = rows, count = nrow(data))
}

# The variance over sites and levels of the terms that `new` has. A surface varies as its estimates
# do in the `own` rows, and a random term by more than its shrunken ones.
variance_about_trend <- function(fit, new, own) {
  terms <- fit$penalised
  averaged <- is_averaged(fit)
  variance <- unseen_variance(fit, new, averaged & !is_part(terms, "noise"), TRUE)
  for (k in which(is_part(terms, "space") & !averaged & is_present(terms) & has_rows(new))) {
    own$rows[[k]]["by"] <- list(NULL)
    surface <- latent_link(fit, only_term(own, k), FALSE)$fit
    variance <- variance + mean(surface^2) * (new$rows[[k]]$by %||% 1)^2
  }
  variance
}

# For the rows of `data`: the mean is that over a normal predictor of variance `noise`, about the
# trend plus a `shift`. The shift is that multiple of the variance at which the fitted rows,
# stripped of their places, sum to their fitted values.
survey_average <- function(fit, data) {
  if (!varies_about_trend(fit) || !nrow(data)) {
    return(list(shift = 0, noise = 0))
  }
  own <- used_input(fit)
  weights <- used_rows(fit_weights(fit), fit$used)
  trend <- used_rows(trend_predictor(fit), fit$used)
  total <- sum(weights * used_rows(fitted_mean(fit), fit$used))
  fitted <- variance_about_trend(fit, own, own) + nugget_variance(fit)
  excess <- function(shift) {
    means <- link_moments(fit, trend + shift * fitted / mean(fitted), fitted)$mean
    log(sum(weights * means) / total)
  }
  shift <- stats::uniroot(excess, c(-1, 1), extendInt = "upX", tol = 1e-12)$root
  new <- placeless_rows(fit, data)
  of_left_out <- mean(variance_about_trend(fit, without_terms(own, has_rows(new)), own))
  noise <- variance_about_trend(fit, new, own) + of_left_out + nugget_variance(fit)
  # A random slope's variance has no bound beyond the data, and the mean must have one.
  noise <- pmin(noise, max(fitted))
  list(shift = shift * noise / mean(fitted), noise = noise)
}
