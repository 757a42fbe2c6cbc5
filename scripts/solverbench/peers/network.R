# Solves a network with ECOS (Debian: r-cran-ecosolver). networks.go has the format.
#
# Each operation has a start t, a service s and a cost c. A cubic one also has a
# rate r, with two second-order cones: r·s ≥ work, and c ≥ k·work·r². One with
# levels has c above each line between two of them.
suppressMessages({library(ECOSolveR); library(Matrix)})

input <- scan(file("stdin"), quiet = TRUE)
repeats <- input[1]; sizes <- input[2:5]; input <- input[-(1:5)]
take <- function(count, width) {
  rows <- matrix(input[seq_len(count * width)], ncol = width, byrow = TRUE)
  input <<- input[seq_along(input) > count * width]
  rows
}
operations <- take(sizes[1], 5)  # work, release, deadline, least and most service
precedences <- take(sizes[2], 4) # before, after, lag, from the start
cubics <- take(sizes[3], 2)      # operation, k·work
lines <- take(sizes[4], 3)       # operation, cost at no service, slope

n <- sizes[1]; cones <- sizes[3]; width <- 3 * n + cones
t <- seq_len(n); s <- n + t; cost <- 2 * n + t; r <- 3 * n + seq_len(cones)
pick <- function(columns, value) {
  sparseMatrix(i = seq_along(columns), j = columns, x = rep_len(value, length(columns)), dims = c(length(columns), width))
}
due <- which(is.finite(operations[, 3])); bounded <- which(is.finite(operations[, 5]))
released <- which(is.finite(operations[, 2])); before <- precedences[, 1]
linear <- rbind(
  pick(released, -1),
  pick(due, 1) + pick(s[due], 1),
  pick(s, -1), pick(s[bounded], 1),
  pick(before, 1) + pick(s[before], 1 - precedences[, 4]) - pick(precedences[, 2], 1),
  pick(s[lines[, 1]], lines[, 3]) - pick(cost[lines[, 1]], 1))
limits <- c(-operations[released, 2], operations[due, 3], -operations[, 4], operations[bounded, 5], -precedences[, 3], -lines[, 2])

# r + s ≥ ‖(r − s, 2√work)‖ and c + 1 ≥ ‖(c − 1, 2r√(k·work))‖, six rows for each.
own <- cubics[, 1]; zero <- rep(0, cones)
by_operation <- as.vector(matrix(seq_len(6 * cones), nrow = 6, byrow = TRUE))
cone_rows <- rbind(pick(r, -1) - pick(s[own], 1), pick(r, -1) + pick(s[own], 1), pick(r, 0),
                   pick(cost[own], -1), pick(cost[own], -1), pick(r, -2 * sqrt(cubics[, 2])))[by_operation, , drop = FALSE]
cone_limits <- c(zero, zero, 2 * sqrt(operations[own, 1]), zero + 1, zero - 1, zero)[by_operation]

G <- drop0(rbind(linear, cone_rows))
control <- ecos.control(feastol = 1e-6, reltol = 1e-6, abstol = 1e-6)
times <- c()
began <- proc.time()
for (round in seq_len(repeats)) {
  answer <- ECOS_csolve(c = c(rep(0, 2 * n), rep(1, n), zero), G = G, h = c(limits, cone_limits),
                        dims = list(l = nrow(linear), q = if (cones > 0) rep(3L, 2 * cones), e = 0L), control = control)
  if (answer$retcodes[["exitFlag"]] != 0) stop(answer$infostring)
  times <- c(times, answer$timing[["tsolve"]])
}
# ECOS reads the wall clock. If other programs held up every round, take out their share of the mean.
took <- proc.time() - began
seconds <- min(times, mean(times) * (took[["user.self"]] + took[["sys.self"]]) / took[["elapsed"]])
cat(sprintf("%.17g %.9g\n", sum(answer$x[cost]), seconds))
