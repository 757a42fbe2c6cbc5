package config

import (
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/takt-control/takt/config/internal/decode"
)

var (
	fencedBlock       = regexp.MustCompile("(?ms)^( *)```(yaml|toml)\n(.*?)^ *```")
	commentedActuator = regexp.MustCompile(`(?m)^( *)# (actuator|shadow|margin|url):`)
)

func filesUnder(t *testing.T, root, extension string) map[string]string {
	t.Helper()
	files := map[string]string{}
	err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != extension {
			return err
		}
		content, err := os.ReadFile(path)
		files[path] = string(content)
		return err
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("no %s files under %s: %v", extension, root, err)
	}
	return files
}

// isSettings tells settings from other YAML, such as alert rules, by any top-level key.
func isSettings(content string) bool {
	return slices.ContainsFunc(decode.Fields(reflect.TypeFor[Settings]()), func(f decode.Field) bool {
		return regexp.MustCompile(`(?m)^(` + f.Key + `:|\[+` + f.Key + `\b)`).MatchString(content)
	})
}

func TestExampleFilesAreValid(t *testing.T) {
	for path, content := range filesUnder(t, "../examples", ".yaml") {
		if isSettings(content) {
			mustParse(t, path, content)
		}
	}
}

func TestShippedLinesTouchNoDevice(t *testing.T) {
	for _, path := range []string{"../examples/machine-line.yaml", "../examples/cpu-pipeline.yaml"} {
		content := filesUnder(t, path, ".yaml")[path]
		hasActuator := func(s *Settings) bool {
			if err := s.CheckRun(); err != nil {
				t.Error(err)
			}
			return slices.ContainsFunc(s.Lines[0].Stages, func(stage Stage) bool { return stage.Actuator != nil })
		}
		if hasActuator(mustParse(t, path, content)) || !hasActuator(mustParse(t, path, commentedActuator.ReplaceAllString(content, "$1$2:"))) {
			t.Errorf("%s must have an actuator only once it is uncommented", path)
		}
	}
}

// completed places a fragment of YAML in the least settings that can hold it.
// It returns "" for YAML that is not takt's.
func completed(fragment string) string {
	if isSettings(fragment) {
		if !regexp.MustCompile(`(?m)^lines:`).MatchString(fragment) {
			return fragment + minimal
		}
		return fragment
	}
	indented := func(spaces int) string {
		return regexp.MustCompile(`(?m)^`).ReplaceAllString(fragment, strings.Repeat(" ", spaces)) + "\n"
	}
	has := func(pattern string) bool { return regexp.MustCompile(`(?m)^` + pattern).MatchString(fragment) }
	hasKeyOf := func(t reflect.Type) bool {
		return slices.ContainsFunc(decode.Fields(t), func(f decode.Field) bool { return has(f.Key + ":") })
	}
	const line = "lines:\n  - name: press\n"
	switch {
	case has("- name:") && has("  stages:"):
		return "lines:\n" + indented(2)
	case has("- name:"):
		return line + "    stages:\n" + indented(6)
	case has("stages:"):
		return line + indented(4)
	case hasKeyOf(reflect.TypeFor[Line]()):
		return minimal + "        max_rate: 1\n" + indented(4)
	case has("cost:"):
		return line + "    stages:\n      - name: cut\n" + indented(8)
	case has("actuator:") && !has("fallback_rate:"):
		return minimal + "        fallback_rate: 0\n" + indented(8)
	case hasKeyOf(reflect.TypeFor[Stage]()):
		return minimal + indented(8)
	}
	return ""
}

func manual(t *testing.T) map[string]string {
	t.Helper()
	pages := filesUnder(t, "../docs", ".md")
	if readme, err := os.ReadFile("../README.md"); err == nil {
		pages["../README.md"] = string(readme)
	}
	return pages
}

func TestSettingsInTheManualAreValid(t *testing.T) {
	checked := 0
	for path, page := range manual(t) {
		for _, block := range fencedBlock.FindAllStringSubmatch(page, -1) {
			format, content := block[2], regexp.MustCompile(`(?m)^`+block[1]).ReplaceAllString(block[3], "")
			if format == "yaml" {
				content = completed(content)
			}
			if !isSettings(content) {
				continue
			}
			checked++
			if _, err := Parse("example."+format, []byte(content), nil); err != nil {
				t.Errorf("%s: %v, in:\n%s", path, err, content)
			}
		}
	}
	if checked == 0 {
		t.Error("found no settings in the manual")
	}
}

func TestTheManualNamesEveryKey(t *testing.T) {
	var all strings.Builder
	for _, page := range manual(t) {
		all.WriteString(page)
	}
	var walk func(path string, section reflect.Type)
	walk = func(path string, section reflect.Type) {
		switch section.Kind() {
		case reflect.Pointer, reflect.Slice:
			walk(path, section.Elem())
		case reflect.Struct:
			for _, f := range decode.Fields(section) {
				if !regexp.MustCompile("[`.]" + f.Key + `\b|\b` + f.Key + ":").MatchString(all.String()) {
					t.Errorf("no page describes %s", decode.Join(path, f.Key))
				}
				walk(decode.Join(path, f.Key), section.FieldByIndex(f.Index).Type)
			}
		}
	}
	walk("", reflect.TypeFor[Settings]())
}
