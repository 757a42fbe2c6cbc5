package estimate

import (
	"embed"
	"fmt"
	"io/fs"
	"strings"
	"text/tabwriter"
	"unicode/utf8"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/page"
)

//go:embed scripts/*.js
var scripts embed.FS

// HTML returns the report as one file that needs no network. Call it after Play.
func (e *Estimate) HTML() ([]byte, error) {
	folder, _ := fs.Sub(scripts, "scripts") // the name is valid
	return page.Render("takt estimate: "+e.source, e.summary(), folder)
}

// Text returns the report for a terminal. Call it after Play.
func (e *Estimate) Text() string {
	s := e.summary()
	var b strings.Builder
	wrap(&b, "", "", s.Source+": "+s.Headline+".")
	wrap(&b, "", "", s.Detail)
	for _, caution := range s.Cautions {
		b.WriteByte('\n')
		wrap(&b, "Warning: ", "  ", caution.Text)
		(&part{Command: caution.Command}).write(&b)
	}
	for _, section := range s.Sections {
		fmt.Fprintf(&b, "\n%s\n", section.Title)
		for _, part := range section.Parts {
			if part.Chart == nil {
				part.write(&b)
			}
		}
	}
	return b.String()
}

func (p *part) write(b *strings.Builder) {
	const indent = "  "
	if number, step, _ := strings.Cut(p.Text, ". "); len(number) == 1 {
		wrap(b, indent+number+". ", indent+"   ", step)
	} else if p.Text != "" {
		wrap(b, indent, indent, p.Text)
	}
	for command := range strings.Lines(p.Command) {
		fmt.Fprintf(b, "%s     %s\n", indent, strings.TrimSpace(command))
	}
	for _, item := range p.Items {
		wrap(b, indent+"- ", indent+"  ", item)
	}
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', 0)
	for i, cells := range p.Table {
		line := indent + indent
		for _, cell := range cells {
			line += text.Plain(cell) + "\t"
		}
		if i == 0 {
			line = strings.ToUpper(line)
		}
		fmt.Fprintln(table, strings.TrimSuffix(line, "\t"))
	}
	_ = table.Flush() // a Builder takes everything
}

// wrap breaks a paragraph into lines.
func wrap(b *strings.Builder, first, next, paragraph string) {
	const width = 100
	line := first
	for i, word := range strings.Fields(text.Plain(paragraph)) {
		if i > 0 && utf8.RuneCountInString(line+word) > width {
			b.WriteString(strings.TrimRight(line, " ") + "\n")
			line = next
		}
		line += word + " "
	}
	b.WriteString(strings.TrimRight(line, " ") + "\n")
}
