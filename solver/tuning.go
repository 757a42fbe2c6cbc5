package solver

const (
	negligibleShare  = 1e-10
	roundingWait     = 1e-13
	roundingProducts = 30
	roundingFloat    = 1e-5
	estimatePasses   = 2
	maxFactorEntries = 20_000_000
	maxFactorWork    = 1_000_000_000
)
