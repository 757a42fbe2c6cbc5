package scripts

import (
	"os"
	"os/exec"
	"path"
	"strings"
	"testing"
)

func TestDiagramOfPackagesIsTrue(t *testing.T) {
	page, err := os.ReadFile("../docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, diagram, _ := strings.Cut(string(page), "```text\ncmd/takt")
	diagram, _, _ = strings.Cut("cmd/takt"+diagram, "```")
	rows := map[string]int{}
	for row, line := range strings.Split(diagram, "\n") {
		for name := range strings.FieldsSeq(strings.ReplaceAll(line, "…", "controller/internal")) {
			if _, err := os.Stat("../" + name); err == nil {
				rows[name] = row
			} else if name[0] >= 'a' && name[0] <= 'z' {
				t.Errorf("the diagram has %s, which is no folder", name)
			}
		}
	}
	boxOf := func(name string) string {
		for _, listed := rows[name]; !listed && name != "."; _, listed = rows[name] {
			name = path.Dir(name)
		}
		return name
	}
	list := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./cmd/...", "./config/...", "./controller/...", "./sim/...", "./solver/...")
	list.Dir = ".."
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	const module = "github.com/takt-control/takt/"
	for line := range strings.Lines(string(out)) {
		names := strings.Fields(line)
		from := boxOf(strings.TrimPrefix(names[0], module))
		for _, name := range names[1:] {
			if name, ours := strings.CutPrefix(name, module); ours && boxOf(name) != from && rows[boxOf(name)] <= rows[from] {
				t.Errorf("%s imports %s, which is not below it", names[0], name)
			}
		}
	}
}
