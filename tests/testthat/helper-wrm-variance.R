# WRM(level = "auto") by dense matrix algebra, written from vignette("adaptive-wrm") and in its
# symbols. It has none of the shortcuts of that vignette's last section.

# `data` has the columns x, y, x1, x2, response and prior.
dense_wrm <- function(data, family) {
  map <- list(
    family = family, name = sub("^quasi", "", family$family), response = data$response,
    prior = data$prior, X = cbind(1, data$x1, data$x2),
    x = data$x - min(data$x), y = data$y - min(data$y)
  )
  map$binary <- map$name == "binomial" && all(data$response %in% 0:1)
  map$hx <- outer(map$x, map$x, "-")
  map$hy <- outer(map$y, map$y, "-")
  start <- glm.fit(map$X, map$response, map$prior, family = family)$coefficients
  for (floor in c(0.005, 0.02, 0.1, 0.5)) {
    first <- wrm_pass(map, start, floor)
    root <- if (!is.null(first)) wrm_pass(map, first$beta, floor)
    if (!is.null(root)) {
      return(c(root["beta"], wrm_variance(c(map, root))))
    }
  }
  stop("The dense WRM found no root.")
}

# Estimates ----------------------------------------------------------------------------------------

wrm_working <- function(map, eta, f = 1) {
  mu <- map$family$linkinv(eta)
  scale <- f * sqrt(map$prior / map$family$variance(mu))
  list(mu = mu, r = scale * (map$response - mu), q = scale * map$family$mu.eta(eta))
}

wrm_growth <- function(e, W) {
  alpha <- 1
  gamma <- 0
  for (step in 1:4) {
    moments <- cov.wt(cbind(W, e^2), (alpha + gamma * W)^-2)
    means <- unname(moments$center)
    gamma <- min(max(moments$cov[1, 2] / moments$cov[1, 1], 0), 0.95 * means[2] / means[1])
    alpha <- means[2] - gamma * means[1]
  }
  gamma / alpha
}

# Below 1,024 cells.
wrm_scales <- function(map) {
  kernel <- function(j, h) pmax(2^j - abs(h), 0) / 4^j
  detail <- function(jx, jy) {
    K <- kernel(jx, map$hx) * kernel(jy, map$hy)
    diag(rowSums(K)) - K
  }
  c(list(diag(length(map$x))), Map(detail, c(1, 0, 1:3), c(0, 1, 1:3)))
}

# Tries every set of weights that could be off their bounds.
wrm_weights <- function(L, r, floor) {
  gram <- crossprod(sapply(L, `%*%`, r))
  traces <- sapply(L, function(operator) sum(diag(operator)))
  least <- c(floor / mean(r^2), numeric(length(L) - 1))
  sets <- as.matrix(expand.grid(rep(list(c(FALSE, TRUE)), length(L))))[-1, ]
  candidates <- apply(sets, 1, function(free) {
    excess <- solve(gram[free, free], (traces - gram %*% least)[free])
    least + replace(0 * least, free, pmax(excess, 0))
  })
  candidates[, which.min(colSums(candidates * (gram %*% candidates / 2 - traces)))]
}

# Half scoring steps, which creep but seldom overshoot. NULL if they reach no root.
wrm_root <- function(map, beta, f, Q) {
  at <- function(beta) wrm_working(map, drop(map$X %*% beta), f)
  weighted <- at(beta)$q * map$X
  information <- t(weighted) %*% Q %*% weighted
  for (iteration in 1:2000) {
    now <- at(beta)
    step <- drop(solve(information, crossprod(now$q * map$X, Q %*% now$r)))
    if (!isTRUE(max(abs(step)) < 100)) {
      return(NULL)
    }
    if (max(abs(step)) < 1e-9) {
      return(beta)
    }
    beta <- beta + step / 2
  }
}

wrm_pass <- function(map, start, floor) {
  X <- map$X
  plain <- wrm_working(map, drop(X %*% start))
  g <- if (map$name == "poisson") wrm_growth(plain$r, plain$q^2) else 0
  f <- 1 / sqrt(1 + g * plain$q^2)
  L <- wrm_scales(map)
  w <- wrm_weights(L, f * plain$r, floor)
  Q <- Reduce(`+`, Map(`*`, w, L))
  beta <- wrm_root(map, start, f, Q)
  if (is.null(beta)) {
    return(NULL)
  }
  at <- function(shift) wrm_working(map, drop(X %*% beta) + shift, f)
  now <- at(0)
  dot <- Map(function(above, below) (above - below) / 2e-5, at(1e-5), at(-1e-5))
  U <- Q %*% (now$q * X)
  Qr <- drop(Q %*% now$r)
  A <- crossprod(U, (g * now$q^2 * now$r / 2 - dot$r) * X) +
    crossprod(X, (g * now$q^3 / 2 - dot$q) * Qr * X)
  c(now, list(beta = beta, g = g, U = U, Qr = Qr, A = A, phi = mean(now$r^2)))
}

# The covariance of the residuals ------------------------------------------------------------------

# A column for each of Mehler's powers: 1, 2, 3, 4 and 9.
wrm_rho <- function(theta, hx, hy) {
  axes <- eigen(matrix(c(theta[5], theta[6], theta[6], -theta[5]), 2), symmetric = TRUE)
  t <- sqrt(drop((cbind(c(hx), c(hy)) %*% axes$vectors)^2 %*% exp(axes$values))) / exp(theta[3])
  p <- theta[4]
  rho <- plogis(theta[2]) * exp(if (p <= 1) -t^p else 1 - (1 + t^p)^(1 / p))
  fourth <- (rho^2)^2
  cbind(rho, rho^2, rho * rho^2, fourth, rho * fourth^2)
}

# From the chances that a count exceeds 0, 1, ...
count_hermite <- function(beyond, variance) {
  z <- -qnorm(beyond[beyond > 0 & beyond < 1])
  a <- colSums(dnorm(z) * cbind(1, z, z^2 - 1, z^3 - 3 * z)) / sqrt(factorial(1:4) * variance)
  unname(c(a, sqrt(max(1 - sum(a^2), 0))))
}

# A row for each cell.
wrm_hermite <- function(fit) {
  mu <- fit$mu
  prior <- fit$prior
  if (fit$name == "gaussian") {
    return(cbind(1, matrix(0, length(mu), 4)))
  }
  if (fit$name == "binomial") {
    trials <- if (fit$binary) 1 else pmin(prior, ceiling(30 / pmin(mu, 1 - mu)))
    return(t(mapply(function(size, chance) {
      count_hermite(pbinom(0:size, size, chance, lower.tail = FALSE), size * chance * (1 - chance))
    }, trials, mu)))
  }
  star <- prior * mu / mean(prior)
  v <- fit$phi * (1 + fit$g * prior * mu) * fit$family$variance(star) / (mean(prior) * star^2)
  y0 <- min((prior * fit$response)[fit$response > 0])
  nu <- if (fit$name == "Gamma") 30 else pmin(pmax(prior * mu / y0, 1 / v), 30)
  t(mapply(function(mean, ratio) {
    size <- mean / (ratio - 1)
    counts <- 0:qnbinom(1e-12, size, mu = mean, lower.tail = FALSE)
    count_hermite(pnbinom(counts, size, mu = mean, lower.tail = FALSE), mean * ratio)
  }, nu, pmin(pmax(v * nu, 1), 1000)))
}

raised_to <- function(M, R) {
  root <- t(chol(R))
  axes <- eigen(solve(root, t(solve(root, M))), symmetric = TRUE)
  tcrossprod(root %*% axes$vectors %*% diag(sqrt(pmax(axes$values, 1))))
}

wrm_sandwich <- function(fit, theta) {
  rho <- wrm_rho(theta, fit$lags$x, fit$lags$y)
  C <- Reduce(`+`, lapply(1:5, function(k) tcrossprod(fit$a[, k]) * rho[fit$lag_of_pair, k]))
  diag(C) <- 1
  meat <- raised_to(t(fit$U) %*% C %*% fit$U, plogis(-theta[2]) * crossprod(fit$U))
  exp(theta[1]) * solve(fit$A, t(solve(fit$A, meat)))
}

# Contrasts ----------------------------------------------------------------------------------------

# The share of the pairs of different cells, in blocks (0, 0) and `h`, at each of the box's lags.
block_lag_shares <- function(fit, b, h) {
  along <- function(last, apart) {
    block <- function(k) intersect(k * b + 0:(b - 1), 0:last)
    lags <- outer(block(abs(apart)), block(0), "-") * if (apart < 0) -1 else 1
    tabulate(lags + last + 1, 2 * last + 1)
  }
  pairs <- c(outer(along(max(fit$x), h[1]), along(max(fit$y), h[2])))
  pairs[fit$lags$x == 0 & fit$lags$y == 0] <- 0
  pairs / max(sum(pairs), 1)
}

wrm_contrast <- function(fit, b, h) {
  name <- function(lag) paste(fit$x %/% b + lag[1], fit$y %/% b + lag[2])
  block <- name(c(0, 0))
  first <- !duplicated(block)
  member <- outer(block[first], block, "==")
  M <- drop(member %*% fit$m)
  u <- fit$m / drop(M %*% member)
  there <- match(name(h)[first], block[first])
  here <- which(!is.na(there))
  there <- there[here]
  weight <- M[here] * M[there]
  mean_in <- function(blocks, x) member[blocks, , drop = FALSE] %*% (u * x)
  within <- function(blocks) mean_in(blocks, fit$a)^2 - mean_in(blocks, u * fit$a^2)
  d <- mean_in(here, fit$q * fit$X) - mean_in(there, fit$q * fit$X)
  list(
    b = b, h = h, adjacent = max(abs(h)) == 1,
    D = sum(weight * (mean_in(here, fit$r) - mean_in(there, fit$r))^2) / fit$phi,
    N = sum(weight) * (sum(M) / sum(M^2))^2,
    O = sum(weight * (mean_in(here, u) + mean_in(there, u))),
    I = colSums(weight * (within(here) + within(there))),
    P = colSums(weight * mean_in(here, fit$a) * mean_in(there, fit$a)),
    G = crossprod(d, weight * d),
    inside = block_lag_shares(fit, b, c(0, 0)), across = block_lag_shares(fit, b, h)
  )
}

wrm_contrasts <- function(fit) {
  adjacent <- list(c(1, 0), c(0, 1), c(1, 1), c(-1, 1))
  further <- list(c(2, 0), c(0, 2), c(2, 1), c(-2, 1), c(1, 2), c(-1, 2), c(2, 2), c(-2, 2))
  sides <- 2^(0:log2(max(fit$x, fit$y)))
  all <- c(
    Map(wrm_contrast, list(fit), rep(sides, each = 4), adjacent),
    Map(wrm_contrast, list(fit), 1, further)
  )
  Filter(function(contrast) contrast$N > 0.001, all)
}

# Fitting the correlation --------------------------------------------------------------------------

# The functions E, E0 and `statistics`, the weights omega, and the priors.
wrm_model <- function(fit, contrasts) {
  field <- function(name) sapply(contrasts, `[[`, name)
  O <- field("O")
  parts <- sapply(c("I", "P", "inside", "across"), field, simplify = FALSE)
  box <- block_lag_shares(fit, max(fit$x, fit$y) + 1, c(0, 0))
  rho <- function(theta) wrm_rho(theta, fit$lags$x, fit$lags$y)
  adjacent <- which(field("adjacent"))
  once <- which(field("adjacent") & field("b") == 1)
  h <- field("h")
  twice <- match(paste(2 * h[1, once], 2 * h[2, once]), paste(h[1, ], h[2, ]))
  list(
    E = function(theta) {
      at_lags <- rho(theta)
      R <- lapply(parts[c("inside", "across")], function(shares) crossprod(at_lags, shares))
      exp(theta[1]) * pmax(O + colSums(parts$I * R$inside - 2 * parts$P * R$across), 1e-9 * O)
    },
    E0 = function(theta) exp(theta[1]) * (sum(box * rho(theta)[, 1]) + 1 / fit$ne),
    statistics = function(D) {
      ratio <- D / O
      c(ratio[adjacent], pmax(4 * ratio[once] - ratio[twice], 4 * 0.02 * ratio[once]))
    },
    omega = c(0.3 * field("N")[adjacent], 0.2 * field("N")[twice]),
    centre = c(if (fit$binary) log(mean(fit$prior) / fit$phi) else 0, 0, 0.5, 1.1, 0, 0),
    sd = c(if (fit$binary) 0.05 else 10, 2.5, 1.5, 0.6, 1, 1),
    lower = c(-15, -8, -2, 0.4, -4, -4), upper = c(15, 8, 20, 1.98, 4, 4)
  )
}

wrm_objective <- function(theta, model, D) {
  tau <- model$statistics(model$E(theta))
  sum(model$omega * (model$statistics(D) / tau + log(tau))) +
    sum(((theta - model$centre) / model$sd)^2)
}

wrm_start <- function(model, D, ne) {
  points <- expand.grid(share = c(-3, 0, 3), range = -1:(ceiling(log(ne) / 2) - 1))
  starts <- Map(function(share, range) {
    theta <- c(0, share, range, 1, 0, 0)
    ratios <- model$statistics(D) / model$statistics(model$E(theta))
    replace(theta, 1, log(weighted.mean(ratios, model$omega)))
  }, points$share, points$range)
  starts[[which.min(sapply(starts, wrm_objective, model, D))]]
}

wrm_search <- function(start, model, D) {
  nlminb(start, wrm_objective, model = model, D = D, lower = model$lower, upper = model$upper)$par
}

# The variance and the degrees of freedom ----------------------------------------------------------

wrm_correction <- function(fit, theta, contrasts, misfits) {
  gamma <- 0 * fit$hx
  for (k in which(sapply(contrasts, `[[`, "b") == 1)) {
    contrast <- contrasts[[k]]
    taper <- if (contrast$adjacent) 1 else 0.5
    gamma[fit$hx == contrast$h[1] & fit$hy == contrast$h[2]] <-
      taper * misfits[k] / (2 * contrast$P[1])
  }
  gamma <- (gamma + t(gamma)) * tcrossprod(fit$a[, 1]) * max(wrm_rho(theta, 1:0, 0:1)[, 1])
  solve(fit$A, t(solve(fit$A, t(fit$U) %*% gamma %*% fit$U)))
}

wrm_doubt <- function(fit, theta, model) {
  log_gradient <- function(of) {
    apply(1e-6 * diag(6), 2, function(move) log(of(theta + move) / of(theta)) / 1e-6)
  }
  slopes <- log_gradient(function(theta) model$statistics(model$E(theta)))
  covariance <- solve(crossprod(slopes, model$omega * slopes) / 2 + diag(model$sd^-2))
  xi <- log_gradient(model$E0)
  delta <- sqrt(sum(xi * covariance %*% xi))
  factor <- if (fit$name == "gaussian") 1 else if (fit$binary) 1.3 else 1.9
  stepped <- theta + 0.1 * drop(covariance %*% xi) / delta^2
  change <- wrm_sandwich(fit, stepped) - wrm_sandwich(fit, theta)
  (delta > 0.1) * factor * fit$phi * change * delta / 0.1
}

wrm_variance <- function(fit) {
  fit$a <- wrm_hermite(fit)
  fit$m <- 1 / (1 + (fit$name != "gaussian") * fit$phi / (2 * fit$q^2))
  fit$ne <- sum(fit$m)^2 / sum(fit$m^2)
  fit$lags <- expand.grid(x = -max(fit$x):max(fit$x), y = -max(fit$y):max(fit$y))
  fit$lag_of_pair <- match(fit$hx + fit$hy * 1i, fit$lags$x + fit$lags$y * 1i)
  contrasts <- wrm_contrasts(fit)
  model <- wrm_model(fit, contrasts)

  D <- sapply(contrasts, `[[`, "D")
  theta <- wrm_search(wrm_start(model, D, fit$ne), model, D)
  S <- wrm_sandwich(fit, theta)
  D <- D + sapply(contrasts, function(contrast) sum(diag(contrast$G %*% S)))
  refit <- wrm_search(theta, model, D)
  expectations <- function(theta) c(model$E(theta), model$E0(theta))
  if (any(abs(log(expectations(refit) / expectations(theta))) > 0.03)) {
    theta <- refit
    S <- wrm_sandwich(fit, theta)
  }
  correction <- wrm_correction(fit, theta, contrasts, model$E(theta) - D)
  covariance <- fit$phi * raised_to(S + correction, 0.25 * S)

  Z <- rowsum((fit$q * fit$Qr)^2, paste(fit$x %/% 4, fit$y %/% 4))
  df0 <- if (fit$binary) fit$ne else 5 * sum(Z)^2 / sum(Z^2)
  relative <- diag(wrm_doubt(fit, theta, model)) / diag(covariance)
  list(covariance = covariance, df = pmax(1 / (1 / df0 + relative^2 / 2), 2))
}
