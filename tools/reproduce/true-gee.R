# A GEE that is told the true correlation: the yardstick of Carl and Kühn (2010).

# Scores all data sets together, so that the inverse correlation is applied in one product.
# Returns a column for each, as `wrm_outcome()` does.
gee_outcomes <- function(datasets, family, correlation) {
  family <- get(family)()
  inverse <- chol2inv(chol(correlation))
  designs <- lapply(datasets, function(data) cbind(1, data$x1, data$x2))
  start <- function(x, data) glm.fit(x, data$response, family = family)$coefficients
  estimates <- mapply(start, designs, datasets)
  errors <- NA * estimates
  moving <- seq_along(datasets)
  for (iteration in 1:60) {
    weighted <- lapply(moving, function(run) {
      mean <- family$linkinv(drop(designs[[run]] %*% estimates[, run]))
      spread <- sqrt(family$variance(mean))
      cbind(spread * designs[[run]], (datasets[[run]]$response - mean) / spread)
    })
    filtered <- inverse %*% do.call(cbind, weighted)
    lengths <- vapply(seq_along(moving), function(k) {
      gram <- crossprod(weighted[[k]], filtered[, 4 * k - 3:0])
      variance <- solve(gram[1:3, 1:3])
      step <- drop(variance %*% gram[1:3, 4])
      # Full steps can cycle, so later ones are damped.
      estimates[, moving[k]] <<- estimates[, moving[k]] + step / max(1 + (iteration > 8), abs(step))
      errors[, moving[k]] <<- sqrt(diag(variance) * gram[4, 4] / (nrow(inverse) - 3))
      max(abs(step / errors[, moving[k]]))
    }, 0)
    moving <- moving[lengths > 1e-3]
    if (!length(moving)) {
      break
    }
  }
  covers <- abs(estimates - c(0, 1, 0)) <= qnorm(0.975) * errors
  rownames(covers) <- paste0("covers", 1:3)
  rbind(slope = estimates[3, ], covers, converged = !seq_along(datasets) %in% moving)
}
