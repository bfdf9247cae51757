package fair

import (
	"slices"
	"strconv"
	"testing"
)

func drain(q *Queue[string]) (items []string) {
	for {
		item, ok := q.Pop()
		if !ok {
			return items
		}
		items = append(items, item)
	}
}

func TestGroupsTakeTurnsAndTheirMembersShareThem(t *testing.T) {
	var q Queue[string]
	for _, item := range []string{"ax1", "ax2", "ax3", "ay1", "az1", "bx1", "bx2"} {
		q.Push(Party{Group: item[:1], Member: item[1:2]}, item, 1)
	}
	want := []string{"ax1", "bx1", "ay1", "bx2", "az1", "ax2", "ax3"}
	if got := drain(&q); !slices.Equal(got, want) {
		t.Errorf("the order is %v, want %v", got, want)
	}
}

func TestANewcomerWaitsForOneItemOfEachOtherGroup(t *testing.T) {
	var q Queue[string]
	for i := range 1000 {
		q.Push(Party{"crowd", strconv.Itoa(i % 100)}, "crowd", 1)
	}
	q.Pop()
	q.Push(Party{"other", "one"}, "newcomer", 1)
	if at := slices.Index(drain(&q), "newcomer"); at != 1 {
		t.Errorf("the newcomer came at place %d", at)
	}
}

func TestWhatLeavesAQueueIsForgotten(t *testing.T) {
	var q Queue[string]
	ann, bob := Party{"a", "ann"}, Party{"a", "bob"}
	first := q.Push(ann, "first", 1)
	second := q.Push(ann, "second", 10)
	q.Push(bob, "third", 100)
	q.Push(Party{"b", "ann"}, "fourth", 1000)
	if got, want := q.Weights(ann), (Weights{11, 111, 1111}); got != want {
		t.Errorf("the weights are %v, want %v", got, want)
	}
	if !q.Remove(second) || q.Remove(second) {
		t.Error("an item must be removed once")
	}
	if got, want := drain(&q), []string{"first", "fourth", "third"}; !slices.Equal(got, want) {
		t.Errorf("the queue gave %v, want %v", got, want)
	}
	if q.Remove(first) {
		t.Error("an item was removed after its turn")
	}
	if q.Weights(ann) != (Weights{}) || q.Len() != 0 || len(q.groups.byName) != 0 {
		t.Errorf("an empty queue holds %v and %d groups", q.Weights(ann), len(q.groups.byName))
	}
}
