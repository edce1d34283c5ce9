package conventions

import (
	"go/types"
	"regexp"
	"strings"
)

// qualifiedName matches a type's name with the whole path of its package.
var qualifiedName = regexp.MustCompile(`([\w./-]+/)?\w+\.\w+`)

// apiLister writes a line for each exported name, field and method.
type apiLister struct {
	// publicNames maps an internal type, by its whole path, to the alias under which a public package offers it.
	publicNames map[string]string

	// reached has the internal types without an alias that a user can get at through a field or a result.
	reached map[*types.Named]bool

	lines []string
}

func listAPI(public []*types.Package) []string {
	var objects []types.Object
	for _, pkg := range public {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				objects = append(objects, object)
			}
		}
	}

	l := &apiLister{publicNames: map[string]string{}, reached: map[*types.Named]bool{}}

	for _, object := range objects {
		target := types.Unalias(object.Type()).String()

		name, isType := object.(*types.TypeName)
		if isType && name.IsAlias() && strings.Contains(target, "/internal/") {
			l.publicNames[target] = shortName(object)
		}
	}

	for _, object := range objects {
		if _, isType := object.(*types.TypeName); isType {
			l.addType(shortName(object), object.Type())
		} else {
			l.add(shortName(object), object.Type())
		}
	}

	return l.lines
}

func shortName(object types.Object) string {
	return object.Pkg().Name() + "." + object.Name()
}

func (l *apiLister) add(name string, t types.Type) {
	l.lines = append(l.lines, name+" "+l.spell(t))
	l.reach(t)
}

// reach lists the internal types that a value of a type leads to. A user cannot name them, but can use their fields.
func (l *apiLister) reach(t types.Type) {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		isHidden := strings.Contains(t.String(), "/internal/") && l.publicNames[t.String()] == ""
		if isHidden && !l.reached[t] {
			l.reached[t] = true
			l.addType(shortName(t.Obj()), t)
		}

	case *types.Signature:
		for result := range t.Results().Variables() {
			l.reach(result.Type())
		}

	case interface{ Elem() types.Type }: // a pointer, a slice, an array, a map or a channel
		l.reach(t.Elem())
	}
}

func (l *apiLister) addType(name string, t types.Type) {
	if structure, ok := t.Underlying().(*types.Struct); ok {
		l.lines = append(l.lines, name+" type struct")

		for field := range structure.Fields() {
			if field.Exported() {
				l.add(name+"."+field.Name(), field.Type())
			}
		}
	} else {
		l.add(name+" type", t.Underlying())
	}

	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		method := selection.Obj().(*types.Func)

		if method.Exported() && !l.takesInternalType(method) {
			l.add(name+"."+method.Name(), method.Type())
		}
	}
}

// takesInternalType reports whether a method has a parameter that no other module can make, so that none can call it.
func (l *apiLister) takesInternalType(method *types.Func) bool {
	for _, name := range qualifiedName.FindAllString(method.Signature().Params().String(), -1) {
		if strings.Contains(name, "/internal/") && l.publicNames[name] == "" {
			return true
		}
	}

	return false
}

// spell writes a type as a user of the public packages would. It leaves out the names of parameters, which are free
// to change.
func (l *apiLister) spell(t types.Type) string {
	signature, isFunction := t.(*types.Signature)
	if !isFunction {
		return l.spellNames(t)
	}

	parameters := l.spellList(signature.Params())
	if signature.Variadic() {
		parameters += "..."
	}

	if signature.Results().Len() == 0 {
		return "func(" + parameters + ")"
	}

	return "func(" + parameters + ") (" + l.spellList(signature.Results()) + ")"
}

func (l *apiLister) spellList(tuple *types.Tuple) string {
	var parts []string
	for variable := range tuple.Variables() {
		parts = append(parts, l.spell(variable.Type()))
	}

	return strings.Join(parts, ", ")
}

func (l *apiLister) spellNames(t types.Type) string {
	packageNames := map[string]string{}
	text := types.TypeString(t, func(pkg *types.Package) string {
		packageNames[pkg.Path()] = pkg.Name()

		return pkg.Path()
	})

	return qualifiedName.ReplaceAllStringFunc(text, func(name string) string {
		if public, ok := l.publicNames[name]; ok {
			return public
		}

		dot := strings.LastIndex(name, ".")

		return packageNames[name[:dot]] + name[dot:]
	})
}
