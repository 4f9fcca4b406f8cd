# Some packages do not pass on all that our methods need. It is then read from their calls.

# The frames of a `package`'s functions that are running, the outermost first.
frames_of <- function(package) {
  Filter(function(frame) environmentName(topenv(frame)) == package, sys.frames())
}
