reference:
  - title: Models
    contents: [WRM, geostat_glm, geostat_lm, geostat_select, areal_glm, smooth_glm, boost_glm,
               fit_many, spacreg-terms, spacreg-families, spacreg-time, spacreg-hurdles]
  - title: Using a fit
    contents: [spacreg-methods, predict.spacreg_fit, spacreg-means, spatial_total,
               relative_risks, anova.spacreg_fit, ranef.spacreg_fit,
               confint.spacreg_fit, spatial_parameters, fit_criteria, compare_fits,
               plot.wrm, plot.wmrr, plot.smooth_glm, plot.geostat_lm, plot.areal_glm,
               spacreg-effects, spacreg-figures, spacreg-autoplot, spacreg-tidiers]
  - title: Judging a fit
    contents: [plot_diagnostics, correlogram, moran_test, cross_validate, simulate.spacreg_fit,
               spacreg-influence]
  - title: Simulation, wavelets and data
    contents: [simulate_lattice, simulate_field, mra2d, acpart, polygon_neighbours, meadow]
  - title: For spind's scripts
    contents: [spacreg-spind, has_concept("spind's functions"), predict.wrm_spind]
