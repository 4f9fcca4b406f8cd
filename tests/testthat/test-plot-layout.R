cells <- withr::with_seed(1, with(meadow, data.frame(
  count, easting = 4395000 + 250 * x, northing = 5523000 + 250 * y,
  mean_soil_moisture_in_early_summer = moisture, grazing_pressure_of_sheep = grazing,
  management = sample(c("mown twice a year", "grazed by cattle", "left fallow"), 900, TRUE),
  cover_of_species = matrix(rnorm(900 * 12), 900) + moisture
)))
place <- ~ easting + northing
wrm <- WRM(
  count ~ mean_soil_moisture_in_early_summer * management, "poisson", cells, place, 1, quiet = TRUE
) |> suppressWarnings()
wide <- reformulate(grep("cover", names(cells), value = TRUE), "count")
boosted <- suppressWarnings(boost_glm(wide, "poisson", cells, 100))
smooth <- suppressWarnings(smooth_glm(count ~ 1, "poisson", cells, place, knots = 5))
verdict <- paste(
  "The residuals have heavier tails than the family allows (p = 0.003).",
  "Try a negative binomial family instead."
)
noted <- c(fit_pages(wrm, "correlogram")[[1]], fit_pages(wrm, "residuals")[[1]][1])
noted <- lapply(rep(noted, 2), replace, c("note", "alarm"), list(verdict, TRUE))
pages <- list(
  notes = noted, interaction = effects_of(wrm), twelve = effects_of(boosted),
  paths = fit_pages(boosted, NULL)[[1]], field = fit_pages(smooth, NULL, 15)[[1]],
  folds = list(folds_map(cross_validate(boosted, coord = place, k = 2) |> suppressWarnings()))
)
sizes <- list(c(7, 5), c(3.5, 2.5))

test_that("base graphics overprint no label and cut none off, at either size", {
  for (name in names(pages)) {
    for (size in sizes) {
      boxes <- printed_text(function() draw_pages(pages[name]), size)
      expect_equal(spoilt_text(boxes, size), character(), label = paste(name, size[1]))
      expect_gte(min(boxes$points), 4)
    }
  }
})

test_that("nor does ggplot2, whose facets keep their axis labels, levels and notes", {
  skip_if_not_installed("ggplot2")
  size <- sizes[[2]]
  texts <- lapply(pages[c("notes", "interaction", "paths", "field")], function(page) {
    boxes <- expect_silent(printed_text(function() print(as_ggplot(page)), size))
    expect_equal(spoilt_text(boxes, size), character())
    paste(boxes$text, collapse = " ")
  })
  for (label in c(verdict, "Lag distance (cells)", "easting", "northing")) {
    expect_match(texts$notes, label, fixed = TRUE)
  }
  expect_match(texts$interaction, "management")
  expect_match(texts$paths, "Standardised coefficient.*AIC")
})

test_that("a note is drawn whole, under its title", {
  boxes <- printed_text(function() draw_pages(list(noted[1])), sizes[[2]])
  expect_match(paste(boxes$text, collapse = " "), paste(noted[[1]]$main, verdict), fixed = TRUE)
  skip_if_not_installed("ggplot2")
  expect_equal(as_ggplot(noted[1])$labels$subtitle, verdict)
})

test_that("par() is restored, and a single figure keeps the user's layout and coordinates", {
  withr::local_pdf(NULL)
  par(mfrow = c(2, 2), mar = c(1, 2, 3, 4), cex = 0.7)
  kept <- c("mfrow", "mar", "cex", "mex", "las", "cex.axis", "xpd")
  before <- par(kept)
  plot(wrm, las = 2, cex.axis = 0.5, xlim = c(0, 25), xaxs = "i")
  expect_equal(par("usr")[1:2], c(0, 25))
  plot(wrm, main = quote(rho[k]), log = "x")
  expect_equal(par("mfg"), c(1, 2, 2, 2))
  plot(wrm, c("residuals", "effects"))
  expect_equal(par(kept), before)
})

test_that("what is added to a figure lies in its panel", {
  withr::local_pdf(NULL, 7, 5)
  plot(wrm)
  corners <- c(grconvertX(par("usr")[1:2], to = "nfc"), grconvertY(par("usr")[3:4], to = "nfc"))
  expect_equal(corners, par("plt"))

  # A map has margins of its own. The last rectangle that the file clips to must be its panel.
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, compress = FALSE, {
    plot(smooth, "surface", 15)
    points(cells$easting, cells$northing)
    corner <- c(grconvertX(par("usr")[1], to = "device"), grconvertY(par("usr")[3], to = "device"))
  })
  clips <- grep("re W n$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  expect_near(as.double(strsplit(rev(clips)[1], " ")[[1]][3:4]), corner, 0.01)
})

test_that("a figure that is copied to another size is measured anew", {
  for (page in pages[c("field", "paths")]) {
    recorded <- withr::with_pdf(NULL, width = 5, height = 4, {
      dev.control("enable")
      draw_pages(list(page[1]))
      recordPlot()
    })
    boxes <- printed_text(function() replayPlot(recorded), c(10, 7.5))
    expect_equal(spoilt_text(boxes, c(10, 7.5)), character())
  }
})

test_that("each graphical parameter changes the figure, or draws a warning", {
  file_of <- function(fit, ...) {
    file <- withr::local_tempfile(fileext = ".pdf")
    withr::with_pdf(file, plot(fit, ...), compress = FALSE)
    grep("Date", readLines(file, warn = FALSE), invert = TRUE, value = TRUE, useBytes = TRUE)
  }
  values <- list(
    mgp = list(c(2, 0.5, 0), c(2.5, 0.7, 0)), tcl = 1:2, tck = 1:2 / 50, adj = 0:1, las = 1:2,
    xaxp = list(c(2, 8, 2), c(2, 8, 3)), lab = list(c(2, 2, 7), c(9, 9, 7)), cex.sub = 1:2,
    col.sub = 1:2, font.sub = 1:2, main = list(quote(rho), NA)
  )
  for (name in names(values)) {
    files <- lapply(values[[name]], function(value) {
      do.call(file_of, c(list(wrm, sub = "A"), setNames(list(value), name)), quote = TRUE)
    })
    expect_false(identical(files[[1]], files[[2]]), label = name)
  }
  expect_false("NA" %in% printed_text(function() plot(wrm, xlab = NA), c(7, 5))$text)
  expect_warning(file_of(wrm, zlim = 0:1), "zlim")
  map <- function(...) file_of(smooth, "surface", 15, ...)
  expect_false(identical(map(breaks = c(-9, 0, 9)), map(breaks = c(-9, 0.1, 9))))
  expect_false(identical(map(useRaster = FALSE), map()))
  expect_false(identical(map(plt = c(0.3, 0.7, 0.3, 0.7)), map()))
  expect_identical(map(las = NULL), map())
  expect_warning(map(pch = 2), "pch")
  expect_refusal(map(zlim = c(1, -1)), "increasing")
  expect_refusal(map(breaks = 5), "two or more")
  expect_refusal(map(breaks = -2:2, col = 1:2), "one more")
  expect_refusal(file_of(wrm, "effects", type = "response"), "scale")
  open <- with_given(pages$field[1], list(breaks = c(-Inf, -0.1, 0.1, Inf)))[[1]]$scale
  expect_true(all(is.finite(open$breaks)))
  expect_equal(open$colours[2], hcl.colors(63, "Blue-Red 3")[32])
})

test_that("axes that are turned or logarithmic keep every name, and overprint none", {
  size <- sizes[[1]]
  for (given in list(list(las = 1), list(las = 2), list(adj = 0), list(mgp = c(2.5, 0.6, 0)))) {
    draw <- function() do.call(draw_pages, c(list(list(pages$interaction[2])), given))
    boxes <- printed_text(draw, size)
    expect_true(all(unique(cells$management) %in% boxes$text))
    expect_equal(spoilt_text(boxes, size), character())
  }
  means <- list(effects_of(wrm, "response")[1])
  boxes <- printed_text(function() draw_pages(means, log = "y", ylim = c(1e-4, 1e5)), sizes[[2]])
  expect_equal(spoilt_text(boxes, sizes[[2]]), character())
})

test_that("panels take their texts in turn, and a legend can lie in the margin", {
  draw <- function() draw_pages(list(noted[1:2]), xlab = c("A", "B"), note = "")
  texts <- printed_text(draw, c(7, 5))$text
  expect_equal(texts[texts %in% LETTERS], c("A", "B"))
  expect_false(any(grepl("tails", texts)))
  operations <- drawn({
    par(xpd = NA)
    plot(wrm)
  })
  expect_false("C_clip" %in% operations)
})

test_that("the names of lines follow their colours, and end where the axis does", {
  chart <- with_given(pages$paths[1], list(col = 1:12, xlim = c(0, 10)))[[1]]
  lines <- layers_of(chart, "line")
  expect_equal(line_ends(chart)$col, seq_along(lines))
  expect_equal(line_ends(chart)$y, vapply(lines, function(line) line$y[11], 0))
})

test_that("levels that are empty or NA get names", {
  odd <- transform(meadow, kind = factor(c("", "b", NA)[1 + x %% 3], exclude = NULL))
  fit <- suppressWarnings(smooth_glm(height ~ moisture * kind, "gaussian", odd, spatial = "none"))
  named <- function(draw) all(c("(empty)", "NA") %in% printed_text(draw, c(7, 5))$text)
  expect_true(named(function() plot(fit, "effects", terms = "moisture")))
  skip_if_not_installed("ggplot2")
  expect_true(named(function() print(ggplot2::autoplot(fit, "effects", terms = "kind"))))
})

test_that("a ggplot takes other coordinates, scales and spaces", {
  skip_if_not_installed("ggplot2")
  texts <- function(plot, size = c(7, 5)) printed_text(function() print(plot), size)
  chart <- ggplot2::autoplot(wrm)
  recoloured <- suppressMessages(chart + ggplot2::scale_colour_manual(values = 1:2))
  expect_equal(sum(texts(recoloured)$text == "WRM, filtered"), 1)
  expect_true("Model" %in% texts(chart + ggplot2::labs(colour = "Model", shape = "Model"))$text)
  expect_refusal(ggplot2::autoplot(wrm, main = "A"), "labs")
  expect_gt(nrow(texts(chart + ggplot2::scale_x_continuous(n.breaks = 20))), nrow(texts(chart)) + 5)
  spaced <- chart + ggplot2::theme(plot.margin = ggplot2::margin(l = 60))
  expect_gt(min(texts(spaced, sizes[[2]])$left), 50)

  effects <- as_ggplot(pages$interaction)
  flipped <- texts(effects + ggplot2::coord_flip())
  covariate <- flipped[flipped$text == "management", ]
  expect_gt(covariate$top - covariate$bottom, covariate$right - covariate$left)
  renamed <- as_ggplot(pages$interaction[2]) + ggplot2::scale_x_continuous(breaks = 1:3)
  expect_false(any(grepl("fallow", texts(renamed, c(2, 3))$text)))

  skip_if_not_installed("sf")
  # On one datum, the projection needs no grid of shifts.
  cells$easting <- cells$easting - 3.9e6
  sites <- sf::st_as_sf(cells, coords = c("easting", "northing"), crs = 32632)
  fit <- suppressWarnings(smooth_glm(count ~ 1, "poisson", sites, knots = 5))
  map <- ggplot2::autoplot(fit, "surface", resolution = 15)
  degrees <- sf::st_transform(sites, 4326)
  shown <- function(added) {
    withr::local_pdf(NULL)
    ggplot2::ggplot_build(suppressMessages(map + added))$layout$panel_params[[1]]$x_range
  }
  expect_near(shown(ggplot2::geom_sf(data = degrees)), range(cells$easting), 2000)
  expect_near(shown(ggplot2::coord_sf(crs = 4326)), sf::st_bbox(degrees)[c(1, 3)], 0.03)
})

test_that("the user's labels and theme have the last word", {
  boxes <- printed_text(function() plot(wrm, "residuals", main = c("A", "B"), sub = "C"), c(7, 5))
  expect_equal(boxes$text[boxes$text %in% LETTERS], c("A", "C", "B", "C"))
  skip_if_not_installed("ggplot2")
  plot <- ggplot2::autoplot(wrm) + ggplot2::labs(x = "Mine") + ggplot2::theme_bw(10) +
    ggplot2::theme(plot.subtitle = ggplot2::element_blank())
  boxes <- printed_text(function() print(plot), c(3.5, 2.5))
  expect_equal(boxes$points[boxes$text == "Mine"], 10)
  expect_false(any(grepl("classes", boxes$text)))
})

test_that("maps that are compared share a scale, and a field and its error do not", {
  limits <- function(page) unique(lapply(page, function(map) map_scale(map)$limits))
  largest <- max(abs(c(wrm$resid, wrm$glm_residuals)))
  expect_equal(limits(fit_pages(wrm, "residuals")[[1]]), list(c(-largest, largest)))
  expect_length(limits(fit_pages(wrm, "smooth")[[1]]), 1)
  skip_if_not_installed("ggplot2")
  plot <- ggplot2::autoplot(smooth, resolution = 15)
  error <- pages$field[[2]]$values
  extremes <- ggplot2::layer_data(plot, 3)$fill[c(which.min(error), which.max(error))]
  expect_equal(extremes, hcl.colors(2, "viridis"))
  titles <- printed_text(function() print(plot), c(7, 5))$text
  expect_equal(c(sum(titles == "Spatial surface"), sum(titles == "Standard error")), c(2, 2))
})

test_that("correlograms say which classes they use, drawn and printed", {
  few <- count ~ grazing_pressure_of_sheep
  note <- function(fit) fit_pages(fit, "correlogram")[[1]][[1]]$note
  expect_equal(note(wrm), "Distance classes [1, 2), [2, 3), ..., [10, 11) in cells of 250 x 250")
  gee <- GEE(few, "poisson", cells, place, moran.params = list(increment = 2))
  expect_match(note(gee), "(0, 2], (2, 4], ..., (18, 20]", fixed = TRUE)
  expect_output(summary(gee), note(gee), fixed = TRUE)
  expect_output(suppressWarnings(update(wrm, plot = TRUE)), note(wrm), fixed = TRUE)
  scaled <- scaleWMRR(few, "poisson", cells, place)
  expect_match(note(scaled), "(0, 1], (1, 2]", fixed = TRUE)
  own <- layers_of(fit_pages(scaled, "correlogram")[[1]][[1]], "both")[[2]]$y
  expect_equal(own, acfft(cells[2:3], scaled$resid, 0, 1, 10))
})

test_that("figures keep their numbers", {
  expect_equal(vapply(fit_pages(wrm, 4:5), length, 0), c(3, 2))
  expect_equal(fit_pages(boosted, 4), fit_pages(boosted, "effects"))
})
