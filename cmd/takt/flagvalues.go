package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/takt-control/takt/config/text"
)

// seconds is a flag that is typed as a duration.
type seconds float64

func (s *seconds) Set(arg string) error {
	span, err := text.ParseDuration(arg)
	if err != nil {
		return fmt.Errorf("%s %w", text.Quote(arg), err)
	}
	*s = seconds(span.Seconds())
	return nil
}

func (s *seconds) String() string {
	if *s == 0 {
		return "0" // which help takes for no default
	}
	return time.Duration(*s * seconds(time.Second)).String()
}

func (*seconds) Type() string { return "span" }

// bothSeconds is a flag that sets two spans.
type bothSeconds struct {
	*seconds
	other *seconds
}

func (b bothSeconds) Set(arg string) error {
	err := b.seconds.Set(arg)
	*b.other = *b.seconds
	return err
}

// share is a flag that is typed as 0.3 or 30%.
type share float64

func (s *share) Set(arg string) error {
	number, percent := strings.CutSuffix(arg, "%")
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil {
		return errors.New("write a share such as 0.3 or 30%")
	}
	if percent {
		value /= 100
	}
	*s = share(value)
	return nil
}

func (s *share) String() string { return strconv.FormatFloat(float64(*s), 'g', -1, 64) }
func (*share) Type() string     { return "share" }

// flagsAdded returns the names of the flags that add adds.
func flagsAdded(flags *pflag.FlagSet, add func()) (names []string) {
	var before []string
	flags.VisitAll(func(flag *pflag.Flag) { before = append(before, flag.Name) })
	add()
	flags.VisitAll(func(flag *pflag.Flag) {
		if !slices.Contains(before, flag.Name) {
			names = append(names, flag.Name)
		}
	})
	return names
}

// offerChoices lists a flag's choices in its help and in shell completions.
func offerChoices[S ~string](cmd *cobra.Command, flag string, choices []S) {
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
	}
	cmd.Flags().Lookup(flag).Usage += ": " + strings.Join(words, ", ")
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}
