package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

// reportFlag is the path behind --report, or "".
type reportFlag string

func (r *reportFlag) add(cmd *cobra.Command) {
	cmd.Flags().StringVar((*string)(r), "report", "", "also write a report with charts to this HTML `FILE`")
}

// check refuses a bad path before the work, and leaves an earlier report as it is.
func (r reportFlag) check(others ...string) error {
	if r == "" {
		return nil
	}
	path := string(r)
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return badInput(fmt.Errorf("--report: there is no directory %s", filepath.Dir(path)))
	}
	if existing, err := os.Stat(path); err == nil && existing.IsDir() {
		return badInput(fmt.Errorf("--report: %s is a directory; name a file in it", path))
	}
	return refuseOverwrite("--report", path, others)
}

func (r reportFlag) write(render func() ([]byte, error)) error {
	if r == "" {
		return nil
	}
	html, err := render()
	if err == nil {
		err = os.WriteFile(string(r), html, 0o666)
	}
	if err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	return nil
}

// refuseOverwrite keeps the output behind a flag off the command's other files.
func refuseOverwrite(flag, path string, others []string) error {
	if existing, err := os.Stat(path); err == nil {
		for _, name := range others {
			if other, err := os.Stat(name); err == nil && os.SameFile(existing, other) {
				return badInput(fmt.Errorf("%s would overwrite %s", flag, name))
			}
		}
	}
	return nil
}
