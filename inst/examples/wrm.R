# Fits a wavelet-revised model to the example lattice, and writes its correlogram.

library(spacreg)

fit <- WRM(count ~ moisture + grazing, "poisson", meadow, ~ x + y, level = "auto")

png("correlogram.png", width = 770, height = 440, res = 100)
plot(fit)
invisible(dev.off())
cat("Wrote", normalizePath("correlogram.png"), "\n")
