package state

import "fmt"

// Hook is a point at which a package calls a function of type F that is chosen when a state is
// made, typically because the package can't import it. No hook can be skipped by mistake:
// [DB.Start] fails unless each is bound exactly once, and a draft panics if it needs one that is not.
type Hook[F any] struct{ name string }

// hookNames holds the name of every hook that has been declared.
var hookNames []string

// NewHook declares a hook. The name must be unique, and shows in messages.
func NewHook[F any](name string) *Hook[F] {
	hookNames = append(hookNames, name)
	return &Hook[F]{name}
}

// NewDeleteHook declares a hook that runs as those of [Table.OnDelete] do.
func (t *Table[T]) NewDeleteHook(name string) *Hook[func(*Tx, *T) error] {
	h := NewHook[func(*Tx, *T) error](name)
	t.OnDelete(func(tx *Tx, record *T) error { return h.Of(tx)(tx, record) })
	return h
}

// NewChangeHook declares a hook that runs once in each transaction that changes any of some tables,
// before the first such change. A table can have only one.
func NewChangeHook(name string, tables ...interface{ setChangeHook(*changeHook) }) *Hook[func(*Tx) error] {
	h := NewHook[func(*Tx) error](name)
	for _, t := range tables {
		t.setChangeHook(h)
	}
	return h
}

type changeHook = Hook[func(*Tx) error]

func (t *Table[T]) setChangeHook(h *changeHook) { t.beforeChange = h }

// Binding is a hook and its function.
type Binding struct {
	name     string
	function any
}

// Bind returns what makes the hook call a function, for [New] and [NewDraft].
func (h *Hook[F]) Bind(function F) Binding { return Binding{h.name, function} }

// Of returns the function that the hook is bound to in a view's state.
func (h *Hook[F]) Of(v View) F {
	bound := v.wiring()[h.name]
	if len(bound) != 1 {
		panic(misbound(h.name, len(bound)))
	}
	return bound[0].(F)
}

// wiring is the functions that one state has been given, by the names of their hooks.
type wiring map[string][]any

func wire(bindings []Binding) wiring {
	w := wiring{}
	for _, b := range bindings {
		w[b.name] = append(w[b.name], b.function)
	}
	return w
}

func (w wiring) check() error {
	for _, name := range hookNames {
		if count := len(w[name]); count != 1 {
			return misbound(name, count)
		}
	}
	return nil
}

func misbound(name string, count int) error {
	return fmt.Errorf("the hook %s must be bound once, and is bound %d times", name, count)
}
