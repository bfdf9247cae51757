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
		q.Push(Requester{Group: item[:1], Member: item[1:2]}, item)
	}
	want := []string{"ax1", "bx1", "ay1", "bx2", "az1", "ax2", "ax3"}
	if got := drain(&q); !slices.Equal(got, want) {
		t.Errorf("the order is %v, want %v", got, want)
	}
}

func TestANewcomerWaitsForOneItemOfEachOtherGroup(t *testing.T) {
	var q Queue[string]
	for i := range 1000 {
		q.Push(Requester{"crowd", strconv.Itoa(i % 100)}, "crowd")
	}
	q.Push(Requester{"other", "one"}, "newcomer")
	if at := slices.Index(drain(&q), "newcomer"); at != 1 {
		t.Errorf("the newcomer came at place %d", at)
	}
}

func TestWhatLeavesAQueueIsForgotten(t *testing.T) {
	var q Queue[string]
	ann, bob := Requester{"a", "ann"}, Requester{"a", "bob"}
	first := q.Push(ann, "first")
	second := q.Push(ann, "second")
	q.Push(bob, "third")
	q.Push(Requester{"b", "ann"}, "fourth")
	if !q.Remove(second) || q.Remove(second) {
		t.Error("an item must be removed once")
	}
	if got, want := drain(&q), []string{"first", "fourth", "third"}; !slices.Equal(got, want) {
		t.Errorf("the queue gave %v, want %v", got, want)
	}
	if q.Remove(first) {
		t.Error("an item was removed after its turn")
	}
	if q.requesters != 0 || q.Len() != 0 || len(q.groups.byName) != 0 || q.groups.lone != nil {
		t.Errorf("an empty queue holds %d requesters and %d groups", q.requesters, len(q.groups.byName))
	}
}

func TestOnlyARequesterWithItsEvenShareCrowdsAFullQueue(t *testing.T) {
	var q Queue[string]
	many, few, none := Requester{"a", "many"}, Requester{"a", "few"}, Requester{"b", "none"}
	q.Push(few, "")
	for range 8 {
		q.Push(many, "")
	}
	if q.Crowds(many, 10) {
		t.Error("a queue with room is crowded")
	}
	q.Push(many, "")
	if !q.Crowds(many, 10) || q.Crowds(few, 10) || q.Crowds(none, 10) {
		t.Error("want only the requester with most of the queue to crowd it")
	}
}

func TestANewcomerGoesBeforeWhoeverHasJustHadATurnButNoOneIsPassedTwice(t *testing.T) {
	for _, requester := range []func(string) Requester{
		func(name string) Requester { return Requester{Group: name} },
		func(name string) Requester { return Requester{Member: name} },
	} {
		var q Queue[string]
		for range 3 {
			q.Push(requester("busy"), "busy")
		}
		var order []string
		for i := range 6 {
			next, _ := q.Pop()
			order = append(order, next)
			q.Push(requester(strconv.Itoa(i)), strconv.Itoa(i))
		}
		if want := []string{"busy", "0", "busy", "1", "2", "busy"}; !slices.Equal(order, want) {
			t.Errorf("the turns went to %v, want %v", order, want)
		}
	}
}
