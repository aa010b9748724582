package policy

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/types"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// goAPI describes the public packages from the compiler's own export data.
func goAPI(t *testing.T) (lines []string) {
	public := publicPackages(t)
	args := []string{"-export", "-deps"}
	for _, p := range public {
		args = append(args, p.ImportPath)
	}
	exports := map[string]string{}
	for _, p := range goList(t, runtime.GOOS, args...) {
		exports[p.ImportPath] = p.Export
	}
	imports := importer.ForCompiler(fset, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, p := range public {
		checked, err := imports.Import(p.ImportPath)
		if err != nil {
			t.Fatal(err)
		}
		for _, line := range describe(checked) {
			lines = append(lines, fmt.Sprintf("package %s: %s", p, line))
		}
	}
	return lines
}

// A describer writes what callers depend on, and so no names of parameters.
type describer struct {
	pkg   *types.Package
	lines []string
}

func describe(p *types.Package) []string {
	d := &describer{pkg: p}
	for _, name := range p.Scope().Names() {
		if !ast.IsExported(name) {
			continue
		}
		switch o := p.Scope().Lookup(name).(type) {
		case *types.Const:
			d.add("const %s %s = %s", name, d.text(o.Type()), o.Val().ExactString())
		case *types.Var:
			d.add("var %s %s", name, d.text(o.Type()))
		case *types.Func:
			d.add("func %s%s%s", name, d.typeParams(o.Signature().TypeParams()), d.signature(o.Signature()))
		case *types.TypeName:
			d.typeName(o)
		}
	}
	return d.lines
}

func (d *describer) add(format string, args ...any) {
	d.lines = append(d.lines, fmt.Sprintf(format, args...))
}

func (d *describer) typeName(o *types.TypeName) {
	name, t := o.Name(), types.Unalias(o.Type())
	if o.IsAlias() {
		d.add("type %s = %s", name, d.text(t))
	}
	params := ""
	if named, ok := t.(*types.Named); ok {
		params = d.typeParams(named.TypeParams())
	}
	switch u := t.Underlying().(type) {
	case *types.Struct:
		d.add("type %s%s struct", name, params)
		d.fields(name, u, nil)
	case *types.Interface:
		// All in one line, since a new method breaks whoever implements it.
		d.add("type %s%s %s", name, params, d.text(u))
		return
	default:
		d.add("type %s%s %s", name, params, d.text(u))
	}
	for _, receiver := range []struct {
		star string
		t    types.Type
	}{{"", t}, {"*", types.NewPointer(t)}} {
		for m := range types.NewMethodSet(receiver.t).Methods() {
			if m.Obj().Exported() && (receiver.star == "" || types.NewMethodSet(t).Lookup(nil, m.Obj().Name()) == nil) {
				d.add("method (%s%s) %s%s", receiver.star, name, m.Obj().Name(), d.signature(m.Type().(*types.Signature)))
			}
		}
	}
}

// fields adds the exported fields of s, and those promoted from unexported ones.
func (d *describer) fields(owner string, s *types.Struct, outer []*types.Struct) {
	for i := range s.NumFields() {
		f := s.Field(i)
		if f.Exported() {
			d.add("field %s.%s %s", owner, f.Name(), strings.TrimSpace(d.text(f.Type())+" "+s.Tag(i)))
			if f.Embedded() {
				d.add("field %s.%s is embedded", owner, f.Name())
			}
		} else if f.Embedded() {
			t := f.Type()
			if p, ok := t.(*types.Pointer); ok {
				t = p.Elem()
			}
			if inner, ok := t.Underlying().(*types.Struct); ok && !slices.Contains(outer, inner) {
				d.fields(owner, inner, append(outer, s))
			}
		}
	}
}

func (d *describer) text(t types.Type) string {
	switch t := t.(type) {
	case *types.Signature:
		return "func" + d.signature(t)
	case *types.Interface:
		if t.Empty() {
			return "any"
		}
		if t.IsMethodSet() {
			var methods []string
			for m := range t.Methods() {
				if m.Exported() {
					methods = append(methods, m.Name()+d.signature(m.Signature()))
				} else {
					methods = append(methods, "unexported methods")
				}
			}
			slices.Sort(methods)
			return "interface{ " + strings.Join(slices.Compact(methods), "; ") + " }"
		}
	}
	return types.TypeString(t, func(p *types.Package) string {
		if p == d.pkg {
			return ""
		}
		return strings.TrimPrefix(p.Path(), module+"/")
	})
}

func (d *describer) signature(s *types.Signature) string {
	list := func(vars *types.Tuple) (texts []string) {
		for v := range vars.Variables() {
			texts = append(texts, d.text(v.Type()))
		}
		return texts
	}
	in, out := list(s.Params()), list(s.Results())
	if s.Variadic() {
		in[len(in)-1] = "..." + in[len(in)-1][len("[]"):]
	}
	results := strings.Join(out, ", ")
	if len(out) > 1 {
		results = "(" + results + ")"
	}
	return strings.TrimSpace("(" + strings.Join(in, ", ") + ") " + results)
}

func (d *describer) typeParams(params *types.TypeParamList) string {
	if params.Len() == 0 {
		return ""
	}
	var texts []string
	for p := range params.TypeParams() {
		texts = append(texts, p.Obj().Name()+" "+d.text(p.Constraint()))
	}
	return "[" + strings.Join(texts, ", ") + "]"
}

func TestBreakingChangesAreFound(t *testing.T) {
	api := func(source string) []string {
		f, err := parser.ParseFile(fset, "p.go", "package p; "+source, 0)
		if err != nil {
			t.Fatal(err)
		}
		p, err := new(types.Config).Check("p", fset, []*ast.File{f}, nil)
		if err != nil {
			t.Fatal(err)
		}
		return describe(p)
	}
	for _, c := range []struct {
		before, after string
		breaks        bool
	}{
		{"func F(a int, f func(b int)) {}", "func F(c int, g func(d int)) {}", false},
		{"type T struct{ A, b int }", "type T struct{ A, C int }; func (T) M() {}", false},
		{"func F(...int) {}", "func F([]int) {}", true},
		{"func F[T any](T) {}", "func F[T comparable](T) {}", true},
		{"const C = 1", "const C = 2", true},
		{"const C = 1", "const C int = 1", true},
		{"var V error", "", true},
		{"type T struct{ A int }", "type T struct{ A int64 }", true},
		{"type T struct{ A int `json:\"a\"` }", "type T struct{ A int }", true},
		{"type T struct{ *u }; type u struct{ A int }", "type T struct{ *u }; type u struct{}", true},
		{"type T int; func (T) M() {}", "type T int; func (*T) M() {}", true},
		{"type I interface{ A() }", "type I interface{ A(); B() }", true},
		{"type I interface{ A() }", "type I interface{ A(); b() }", true},
	} {
		if gone := without(api(c.before), api(c.after)); len(gone) > 0 != c.breaks {
			t.Errorf("from %q to %q, these lines go: %q", c.before, c.after, gone)
		}
	}
}
