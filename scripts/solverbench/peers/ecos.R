# Solves a problem with ECOS (Debian: r-cran-ecosolver). peers.go has the format.
#
# Each cell has a finish x, a service s and a cost k·u, where u·(s + offset·work) ≥ work²
# is a second-order cone.
suppressMessages({library(ECOSolveR); library(Matrix)})

input <- scan(file("stdin"), quiet = TRUE)
repeats <- input[1]; n <- input[2]; m <- input[3]
stages <- matrix(input[3 + seq_len(2 * m)], nrow = 2)
tasks <- matrix(input[-seq_len(3 + 2 * m)], nrow = m + 2)

cells <- n * m
x <- seq_len(cells); s <- cells + x; u <- 2 * cells + x
stage <- rep(seq_len(m), n); task <- rep(seq_len(n), each = m)
work <- as.vector(tasks[-(1:2), ])
shift <- stages[2, stage] * work

# One constraint for each column listed, with the given coefficient.
pick <- function(columns, value) {
  sparseMatrix(i = seq_along(columns), j = columns, x = value, dims = c(length(columns), 3 * cells))
}
first <- x[stage == 1]; later <- x[stage > 1]; queued <- x[task > 1]
linear <- rbind(
  pick(s[first], 1) - pick(first, 1),                            # start ≥ arrival
  pick(s[later], 1) - pick(later, 1) + pick(later - 1, 1),       # start ≥ finish on the left
  pick(s[queued], 1) - pick(queued, 1) + pick(queued - m, 1),    # start ≥ finish above
  pick(x[stage == m], 1),                                        # finish ≤ deadline
  pick(s, -1))                                                   # service ≥ 0
limits <- c(-tasks[1, ], rep(0, length(later) + length(queued)), tasks[2, ], rep(0, cells))

# u + σ ≥ ‖(u − σ, 2·work)‖, three rows for each cell.
by_cell <- as.vector(rbind(x, s, u))
cones <- rbind(pick(u, -1) - pick(s, 1), pick(u, -1) + pick(s, 1), drop0(pick(u, 0)))[by_cell, ]
cone_limits <- c(shift, -shift, 2 * work)[by_cell]

G <- rbind(linear, cones)
control <- ecos.control(feastol = 1e-6, reltol = 1e-6, abstol = 1e-6)
times <- c()
began <- proc.time()
for (round in seq_len(repeats)) {
  answer <- ECOS_csolve(c = c(rep(0, 2 * cells), stages[1, stage]), G = G, h = c(limits, cone_limits),
                        dims = list(l = nrow(linear), q = rep(3L, cells), e = 0L), control = control)
  if (answer$retcodes[["exitFlag"]] != 0) stop(answer$infostring)
  times <- c(times, answer$timing[["tsolve"]])
}
# ECOS reads the wall clock. If other programs held up every round, take out their share of the mean.
took <- proc.time() - began
seconds <- min(times, mean(times) * (took[["user.self"]] + took[["sys.self"]]) / took[["elapsed"]])
cat(sprintf("%.17g %.9g\n", sum(stages[1, stage] * work^2 / (answer$x[s] + shift)), seconds))
