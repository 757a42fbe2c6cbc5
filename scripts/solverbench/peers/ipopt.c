/* Solves a problem with Ipopt (Debian: coinor-libipopt-dev). peers.go has the format.
 *
 * Variable k is the service of cell k, and variable cells + k its finish. The
 * constraints are linear, and the derivatives exact. */
#include <IpStdCInterface.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define NO_BOUND 2e19

static int cells, rows, entries, *entry_row, *entry_column;
static double *weight, *shift, *entry_value; /* a cell costs weight / (service + shift) */

static double next(void) {
  double x;
  if (scanf("%lf", &x) != 1) {
    fputs("the problem is cut short\n", stderr);
    exit(1);
  }
  return x;
}

static double *numbers(int n) { return calloc(n, sizeof(double)); }

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &t);
  return t.tv_sec + 1e-9 * t.tv_nsec;
}

static void add_entry(int column, double value) {
  entry_row[entries] = rows;
  entry_column[entries] = column;
  entry_value[entries++] = value;
}

/* Adds the row: start of cell k, less the finish of cell `before` if there is one. */
static void add_wait(int k, int before) {
  add_entry(cells + k, 1);
  add_entry(k, -1);
  if (before >= 0) add_entry(cells + before, -1);
  rows++;
}

static Bool cost(Index n, Number *x, Bool fresh, Number *sum, UserDataPtr data) {
  *sum = 0;
  for (int k = 0; k < cells; k++) *sum += weight[k] / (x[k] + shift[k]);
  return TRUE;
}

static Bool gradient(Index n, Number *x, Bool fresh, Number *out, UserDataPtr data) {
  for (int k = 0; k < cells; k++) {
    double sigma = x[k] + shift[k];
    out[k] = -weight[k] / (sigma * sigma);
    out[cells + k] = 0;
  }
  return TRUE;
}

static Bool waits(Index n, Number *x, Bool fresh, Index m, Number *out, UserDataPtr data) {
  memset(out, 0, m * sizeof *out);
  for (int e = 0; e < entries; e++) out[entry_row[e]] += entry_value[e] * x[entry_column[e]];
  return TRUE;
}

static Bool jacobian(Index n, Number *x, Bool fresh, Index m, Index count, Index *row, Index *column, Number *out,
                     UserDataPtr data) {
  if (out) {
    memcpy(out, entry_value, count * sizeof *out);
  } else {
    memcpy(row, entry_row, count * sizeof *row);
    memcpy(column, entry_column, count * sizeof *column);
  }
  return TRUE;
}

static Bool hessian(Index n, Number *x, Bool fresh, Number scale, Index m, Number *flow, Bool fresh_flow, Index count,
                    Index *row, Index *column, Number *out, UserDataPtr data) {
  for (int k = 0; k < cells; k++) {
    if (out) {
      double sigma = x[k] + shift[k];
      out[k] = 2 * scale * weight[k] / (sigma * sigma * sigma);
    } else {
      row[k] = column[k] = k;
    }
  }
  return TRUE;
}

int main(void) {
  int repeats = next(), n = next(), m = next();
  cells = n * m;
  double *k_of = numbers(m), *offset = numbers(m);
  for (int j = 0; j < m; j++) {
    k_of[j] = next();
    offset[j] = next();
  }

  weight = numbers(cells), shift = numbers(cells), entry_value = numbers(6 * cells);
  entry_row = calloc(6 * cells, sizeof(int)), entry_column = calloc(6 * cells, sizeof(int));
  double *lo = numbers(2 * cells), *hi = numbers(2 * cells), *start = numbers(2 * cells), *x = numbers(2 * cells);
  double *row_lo = numbers(2 * cells), *row_hi = numbers(2 * cells);
  for (int i = 0; i < n; i++) {
    double arrival = next(), deadline = next(), share = (deadline - arrival) / m;
    row_lo[rows] = arrival;
    for (int j = 0, k = i * m; j < m; j++, k++) {
      double work = next();
      weight[k] = k_of[j] * work * work;
      shift[k] = offset[j] * work;
      hi[k] = NO_BOUND;
      lo[cells + k] = -NO_BOUND;
      hi[cells + k] = j == m - 1 ? deadline : NO_BOUND;
      start[k] = share / 2;
      start[cells + k] = arrival + (j + 1) * share;
      add_wait(k, j > 0 ? k - 1 : -1);
      if (i > 0) add_wait(k, k - m);
    }
  }
  for (int r = 0; r < rows; r++) row_hi[r] = NO_BOUND;

  double best = 1e300, optimum = 0;
  while (repeats-- > 0) {
    IpoptProblem problem =
        CreateIpoptProblem(2 * cells, lo, hi, rows, row_lo, row_hi, entries, cells, 0, cost, waits, gradient, jacobian, hessian);
    AddIpoptNumOption(problem, "tol", 1e-6);
    AddIpoptNumOption(problem, "bound_relax_factor", 0);
    AddIpoptStrOption(problem, "mu_strategy", "adaptive");
    AddIpoptStrOption(problem, "jac_d_constant", "yes");
    AddIpoptStrOption(problem, "sb", "yes"); /* no banner */
    AddIpoptIntOption(problem, "print_level", 0);
    memcpy(x, start, 2 * cells * sizeof *x);
    double began = now();
    int status = IpoptSolve(problem, x, NULL, &optimum, NULL, NULL, NULL, NULL);
    double seconds = now() - began;
    FreeIpoptProblem(problem);
    if (status != Solve_Succeeded) {
      fprintf(stderr, "Ipopt ended with status %d\n", status);
      return 1;
    }
    if (seconds < best) best = seconds;
  }
  printf("%.17g %.9g\n", optimum, best);
  return 0;
}
