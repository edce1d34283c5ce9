package conventions

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// inspectSources calls visit for each syntax node of each Go file, with a function that reports a place as wrong.
func inspectSources(t *testing.T, visit func(node ast.Node, complain func(ast.Node, string))) {
	t.Helper()

	positions := token.NewFileSet()
	complain := func(node ast.Node, problem string) {
		t.Errorf("%v: %s", positions.Position(node.Pos()), problem)
	}

	for _, file := range sourceFiles(t, judge.Root()) {
		syntax, err := parser.ParseFile(positions, file, judge.ReadFile(t, judge.Root(file)), 0)
		if err != nil {
			t.Fatal(err)
		}

		ast.Inspect(syntax, func(node ast.Node) bool {
			visit(node, complain)

			return true
		})
	}
}

func TestAnIfOpensOnlyWithTheValueThatItTests(t *testing.T) {
	inspectSources(t, func(node ast.Node, complain func(ast.Node, string)) {
		statement, isIf := node.(*ast.IfStmt)
		if isIf && statement.Init != nil && !testsWhatItAssigns(statement) {
			complain(statement, "the statement in this if belongs on a line of its own")
		}
	})
}

func testsWhatItAssigns(statement *ast.IfStmt) bool {
	assignment, ok := statement.Init.(*ast.AssignStmt)
	if !ok {
		return false
	}

	var assigned []string
	for _, target := range assignment.Lhs {
		assigned = append(assigned, types.ExprString(target))
	}

	for node := range ast.Preorder(statement.Cond) {
		if name, ok := node.(*ast.Ident); ok && slices.Contains(assigned, name.Name) {
			return true
		}
	}

	return false
}

// skippingCalls look for something outside the repository, and skip the test if it is absent.
var skippingCalls = []string{"judge.Need", "judge.Recording", "judge.Schema", "judge.Standard", "netns.Enter"}

var testName = regexp.MustCompile(`^(Test|Benchmark|Fuzz)`)

// A test that skips half-way leaves behind what it has started. CI has every judge and would never see that, so this
// test reads the source: a call that may skip stands only among the opening statements of a test or a subtest.
func TestJudgesAreLookedForFirst(t *testing.T) {
	allowed := map[*ast.CallExpr]bool{}

	// The walk meets a test before the calls in it.
	inspectSources(t, func(node ast.Node, complain func(ast.Node, string)) {
		for _, call := range openingCalls(testBody(node)) {
			allowed[call] = true
		}

		if call, ok := node.(*ast.CallExpr); ok && maySkip(call) && !allowed[call] {
			complain(call, types.ExprString(call.Fun)+" belongs at the start of a test or a subtest")
		}
	})
}

func maySkip(call *ast.CallExpr) bool {
	return slices.Contains(skippingCalls, types.ExprString(call.Fun))
}

// testBody returns the statements of a test, of a subtest, or of netns.Enter, which tests call first. For any other
// node it returns nil.
func testBody(node ast.Node) []ast.Stmt {
	switch node := node.(type) {
	case *ast.FuncDecl:
		if testName.MatchString(node.Name.Name) || node.Name.Name == "Enter" {
			return node.Body.List
		}

	case *ast.CallExpr:
		if strings.HasSuffix(types.ExprString(node.Fun), ".Run") && len(node.Args) == 2 {
			if subtest, ok := node.Args[1].(*ast.FuncLit); ok {
				return subtest.Body.List
			}
		}
	}

	return nil
}

// openingCalls returns the calls that may skip, up to the first statement that does other work instead.
func openingCalls(body []ast.Stmt) []*ast.CallExpr {
	var opening []*ast.CallExpr

	for _, statement := range body {
		skipping, doesWork := callsIn(statement)
		if doesWork && len(skipping) == 0 {
			break
		}

		opening = append(opening, skipping...)
	}

	return opening
}

// callsIn returns the calls of a statement that may skip, and reports whether it makes others that do some work.
func callsIn(statement ast.Stmt) (skipping []*ast.CallExpr, doesWork bool) {
	ast.Inspect(statement, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.FuncLit:
			return false

		case *ast.CallExpr:
			name := types.ExprString(node.Fun)

			if maySkip(node) {
				skipping = append(skipping, node)
			} else if name != "t.Parallel" && name != "t.Helper" {
				doesWork = true
			}
		}

		return true
	})

	return skipping, doesWork
}
