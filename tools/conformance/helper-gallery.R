# Real surveys, which geostat_glm() fits with its defaults and predicts in five random folds.

# `read()` gives a table with the coordinates X and Y, and `grid()` any cells to map. The dots say
# what model is meant, where that is one with times or a hurdle.
survey <- function(read, formula, family, grid = NULL, ...) {
  list(read = read, formula = formula, family = family, grid = grid, model = list(...))
}

fit_survey <- function(survey, data, ...) {
  given <- list(survey$formula, survey$family, data, ~ X + Y, ...)
  suppressWarnings(do.call(geostat_glm, c(given, survey$model)))
}

reference_table <- function(name, ..., since = -Inf) {
  function() {
    table <- read.csv(reference_path("data", paste0(name, ".csv")), stringsAsFactors = TRUE)
    if ("year" %in% names(table)) {
      table <- droplevels(table[table$year >= since, ])
      table$year <- factor(table$year)
    }
    transform(table, ...)
  }
}

# The method was developed on these.
reference_surveys <- list(
  "Cod, depth" = survey(
    reference_table("cod"), density ~ s(depth), "tweedie", reference_table("cod-grid")
  ),
  "Cod, years" = survey(reference_table("cod"), density ~ year, "tweedie"),
  Dogfish = survey(
    reference_table("dogfish"), catch_weight ~ year + s(log(depth)) + offset(log(area_swept)),
    "tweedie", reference_table("dogfish-grid", year = "2004", area_swept = 0.1)
  ),
  "Cod, a field a year" = survey(
    reference_table("cod"), density ~ year + s(depth), "tweedie", time = ~year
  ),
  "Cod, hurdle" = survey(
    reference_table("cod"), density ~ s(depth), "Gamma", reference_table("cod-grid"),
    presence = TRUE
  ),
  "Dogfish, hurdle and AR1" = survey(
    reference_table("dogfish"), catch_weight ~ year + s(log(depth)) + offset(log(area_swept)),
    "lognormal", reference_table("dogfish-grid", year = "2004", area_swept = 0.1),
    time = ~year, dynamics = "ar1", presence = TRUE
  ),
  Yelloweye = survey(
    reference_table("yelloweye"), catch_count ~ year + s(log(depth)) + offset(log(hook_count)),
    "negbin"
  ),
  Yellowtail = survey(
    reference_table("yellowtail", since = 2006), weight ~ year + season, "tweedie"
  ),
  Moose = survey(reference_table("moose"), count ~ elev * strat, "negbin"),
  Mackerel = survey(
    reference_table("mackerel"), eggs ~ s(sqrt(depth)) + s(temperature) + offset(log(net_area)),
    "negbin"
  ),
  Rongelap = survey(reference_table("rongelap"), count ~ offset(log(seconds)), "poisson"),
  "Loa loa" = survey(
    reference_table("loaloa"), cbind(positive, tested - positive) ~ s(elevation) + ndvi, "binomial"
  ),
  Gambia = survey(reference_table("gambia"), pos ~ age + netuse + green, "binomial")
)

# `make` is evaluated among the data `sets` of a `package`.
packaged_table <- function(package, sets, make) {
  make <- substitute(make)
  function() {
    loaded <- new.env()
    lapply(sets, function(set) data(list = set, package = package, envir = loaded))
    eval(make, loaded)
  }
}

# Counts of trees in cells of 25 m, with the terrain at their centres.
tree_counts <- function(trees, terrain) {
  cells <- expand.grid(X = seq(12.5, 1000, 25), Y = seq(12.5, 500, 25))
  cell <- 1 + pmin(trees$x %/% 25, 39) + 40 * pmin(trees$y %/% 25, 19)
  pixels <- cbind(round(cells$Y / 5), round(cells$X / 5)) + 1
  layers <- lapply(unclass(terrain), function(image) unclass(image)$v[pixels])
  cbind(cells, layers, trees = tabulate(cell, nrow(cells)))
}

# These were chosen once the method was fixed, and before any was fitted.
packaged_surveys <- list(
  "Mites (vegan)" = survey(
    packaged_table(
      "vegan", c("mite", "mite.env", "mite.xy"),
      data.frame(mite, mite.env, X = mite.xy$x, Y = mite.xy$y)
    ),
    LCIL ~ WatrCont + SubsDens, "negbin"
  ),
  "Trichilia (vegan)" = survey(
    packaged_table(
      "vegan", c("BCI", "BCI.env"), data.frame(BCI, X = BCI.env$UTM.EW, Y = BCI.env$UTM.NS)
    ),
    Trichilia.tuberculata ~ 1, "poisson"
  ),
  "Beilschmiedia (spatstat.data)" = survey(
    packaged_table("spatstat.data", "bei", tree_counts(bei, bei.extra)),
    trees ~ s(elev) + s(grad), "negbin"
  ),
  "Fulmars (gstat)" = survey(
    packaged_table("gstat", "fulmar", transform(fulmar, X = x, Y = y)),
    fulmar ~ factor(year) + s(depth), "tweedie"
  ),
  "Cadmium (gstat)" = survey(
    packaged_table("gstat", "jura", transform(prediction.dat, X = Xloc, Y = Yloc)), Cd ~ 1, "Gamma"
  ),
  "Zinc (sp)" = survey(
    packaged_table("sp", "meuse", transform(meuse, X = x, Y = y)), zinc ~ sqrt(dist), "Gamma"
  ),
  "Rain (fields)" = survey(
    packaged_table(
      "fields", character(),
      with(fields::RMprecip, data.frame(X = 87 * x[, 1], Y = 111 * x[, 2], elev, rain = y))
    ),
    rain ~ s(elev), "tweedie"
  ),
  "Infant deaths (spData)" = survey(
    packaged_table("spData", "nc.sids", transform(nc.sids, X = x, Y = y)),
    SID74 ~ I(NWBIR74 / BIR74) + offset(log(BIR74)), "poisson"
  )
)

# The share of the deviance about their mean that some `means` take off the responses. Each of these
# deviances is least, in expectation, at the true mean.
explained_deviance <- function(family, y, trials, means) {
  rule <- switch(family,
    binomial = binomial(),
    poisson = , negbin = poisson(),
    mgcv::Tweedie(1.5)
  )
  most <- if (family == "binomial") 1 - 1e-6 else Inf
  deviance <- function(mu) sum(rule$dev.resids(y, pmin(pmax(mu, 1e-6 * mean(y)), most), trials))
  1 - deviance(means) / deviance(rep(weighted.mean(y, trials), length(y)))
}

# Held-out means of a GAM with the same terms and a smooth of the coordinates.
gam_means <- function(survey, data, folds) {
  # mgcv's families look for their helpers on the search path.
  withr::local_package("mgcv")
  means <- numeric(nrow(data))
  for (held_out in split(seq_along(folds), folds)) {
    known <- data[-held_out, ]
    size <- min(100, nrow(unique(known[c("X", "Y")])) %/% 3)
    family <- switch(if (isTRUE(survey$model$presence)) "tweedie" else survey$family,
      binomial = binomial(), Gamma = Gamma("log"), tweedie = mgcv::tw(), mgcv::nb()
    )
    formula <- update(survey$formula, paste(". ~ . + s(X, Y, k =", size, ")"))
    fit <- suppressWarnings(mgcv::gam(formula, family, known, method = "REML"))
    means[held_out] <- predict(fit, data[held_out, ], type = "response")
  }
  means
}

# The held-out `mean` of each row, with the limits of its 95 % prediction interval.
held_out_predictions <- function(survey, data, folds, start) {
  predicted <- matrix(NA_real_, nrow(data), 3, dimnames = list(NULL, c("mean", "lower", "upper")))
  for (held_out in split(seq_along(folds), folds)) {
    predicted[held_out, ] <- suppressWarnings({
      fit <- fit_survey(survey, data[-held_out, ], start = start)
      predict(fit, data[held_out, ], interval = "prediction")
    })
  }
  as.data.frame(predicted)
}

# One row of figures. Without the `peer`, its column is NA.
judge_survey <- function(survey, peer = TRUE) {
  data <- survey$read()
  folds <- withr::with_seed(1, sample(rep_len(1:5, nrow(data))))
  fit <- fit_survey(survey, data)
  predicted <- held_out_predictions(survey, data, folds, fit)
  means <- predicted$mean
  mapped <- if (length(survey$grid)) suppressWarnings(predict(fit, survey$grid(), "response"))
  amounts <- weights(fit) * fit$y
  parts <- if (is.null(fit$parts)) list(fit) else fit$parts
  is_interpolating <- function(part) isTRUE(part$bounds["variance"] == "upper")
  explained <- function(means) explained_deviance(survey$family, fit$y, weights(fit), means)
  data.frame(
    rows = nrow(data), total = sum(weights(fit) * means) / sum(amounts),
    error = sd(amounts) / mean(amounts) / sqrt(nrow(data)), explained = explained(means),
    gam = if (peer) explained(gam_means(survey, data, folds)) else NA,
    largest = max(means, mapped) / max(fit$y),
    covered = mean(predicted$lower <= fit$y & fit$y <= predicted$upper),
    sound = fit$converged && !any(vapply(parts, is_interpolating, NA))
  )
}

# The names of the rules that a row of `figures` breaks.
broken_rules <- function(figures) {
  kept <- c(
    total = abs(figures$total - 1) <= max(0.15, 2 * figures$error),
    explained = is.na(figures$gam) || figures$explained >= figures$gam - 0.05,
    largest = figures$largest <= 10, covered = figures$covered >= 0.92, sound = figures$sound
  )
  names(kept)[!kept %in% TRUE]
}
