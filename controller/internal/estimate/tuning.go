// Package estimate learns how a plant departs from its settings: the delay of
// its messages, its late starts, and the time that work really takes.
package estimate

// These are empirical. scripts/sensitivity.py shows how much each matters.
const (
	// peakSamples is a Peak's memory. The second largest of 32 is near the 94th
	// percentile, and a spell of delay is forgotten within a few dozen reports.
	peakSamples = 32
	// Until it has peakWarmUp samples, a Peak cannot tell an outlier, and takes the largest.
	peakWarmUp = 4
	// medianStep is the factor by which a sample moves the usual delay. It
	// crosses a tenfold change in about fifty samples.
	medianStep = 1.05

	// ratioMemory is a WorkRatio's memory, in tasks: long enough to know the
	// spread within about a tenth, and short enough to follow a machine's wear.
	ratioMemory = 64
	// overrunSigmas is the deviations of overrun that margins cover. Three leave
	// out about one task in a thousand.
	overrunSigmas = 3
	// Ratios beyond outlierFactor are taken for wrong reports or one-off jams.
	outlierFactor = 8
	// A ratio below 1 is half believed after underrunDoubt tasks, since
	// expecting less than was declared is the risky side.
	underrunDoubt = 8
	// After ownTasks, a machine's own ratio counts as much as its stage's.
	ownTasks = 8
)
