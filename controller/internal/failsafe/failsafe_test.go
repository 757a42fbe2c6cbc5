package failsafe

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestActionsRunBeforeAPanicEndsTheProcess(t *testing.T) {
	if os.Getenv("FAILSAFE_CHILD") != "" {
		Register(func() { fmt.Println("forgotten") })()
		Register(func() { panic("in an action") })
		Register(func() {
			time.Sleep(50 * time.Millisecond)
			Register(func() { fmt.Println("opened late") })
			fmt.Println("slow device")
		})
		for range 2 {
			go Guard(func() { panic("the bug") })()
		}
		select {}
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "FAILSAFE_CHILD=1")
	out, err := child.CombinedOutput()
	if err == nil {
		t.Error("the panic did not end the process")
	}
	if !strings.HasPrefix(string(out), "opened late\nslow device\npanic: the bug") {
		t.Errorf("the process printed:\n%s", out)
	}
}

// startsGoroutine names the calls whose last argument runs on another goroutine.
var startsGoroutine = []string{"Go", "AfterFunc", "Subscribe", "Commands", "Notices", "HandlerFunc"}

func TestEveryGoroutineIsGuarded(t *testing.T) {
	files, seen := token.NewFileSet(), 0
	for _, root := range []string{"../../daemon", "../../actuator", "../inputs", "../plc"} {
		err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || strings.HasSuffix(filepath.Dir(path), "test") {
				return err
			}
			file, err := parser.ParseFile(files, path, nil, 0)
			if err != nil {
				return err
			}
			for node := range ast.Preorder(file) {
				if body := goroutineOf(node); body != nil {
					if seen++; !guarded(body) {
						t.Errorf("%s: start this with defer failsafe.Catch(), or wrap it in failsafe.Guard", files.Position(node.Pos()))
					}
				}
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	if seen == 0 {
		t.Error("no goroutine was found")
	}
}

// goroutineOf returns the function that node runs on another goroutine, or nil.
func goroutineOf(node ast.Node) ast.Expr {
	switch node := node.(type) {
	case *ast.GoStmt:
		return node.Call.Fun
	case *ast.CallExpr:
		if method, ok := node.Fun.(*ast.SelectorExpr); ok && len(node.Args) > 0 && slices.Contains(startsGoroutine, method.Sel.Name) {
			return node.Args[len(node.Args)-1]
		}
	}
	return nil
}

func guarded(body ast.Expr) bool {
	switch body := body.(type) {
	case *ast.CallExpr:
		return types.ExprString(body.Fun) == "failsafe.Guard"
	case *ast.FuncLit:
		if len(body.Body.List) > 0 {
			first, ok := body.Body.List[0].(*ast.DeferStmt)
			return ok && types.ExprString(first.Call.Fun) == "failsafe.Catch"
		}
	}
	return false
}
