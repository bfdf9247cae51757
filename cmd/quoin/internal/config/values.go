package config

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/engine"
)

// duration is a flag that takes 90m, 90d or, as keystone.conf does, seconds.
type duration struct {
	value *time.Duration
	// optional lets "off" and zero mean [engine.Off].
	optional bool
}

// DurationVar declares a flag for a length of time, which must be more than zero.
func DurationVar(flags *pflag.FlagSet, value *time.Duration, name string, fallback time.Duration, usage string) {
	*value = fallback
	flags.Var(duration{value: value}, name, usage)
}

// OptionalDurationVar is like [DurationVar], but takes "off" and zero to mean [engine.Off].
func OptionalDurationVar(flags *pflag.FlagSet, value *time.Duration, name string, fallback time.Duration, usage string) {
	*value = fallback
	flags.Var(duration{value: value, optional: true}, name, usage)
}

// FormatDuration writes a length of time as an operator would: 24h, and not 24h0m0s.
func FormatDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

func (duration) Type() string { return "duration" }

func (d duration) String() string {
	if *d.value <= 0 {
		return "" // the help then shows no default
	}
	return FormatDuration(*d.value)
}

func (d duration) Set(text string) error {
	value, err := time.ParseDuration(text)
	if _, notSeconds := strconv.ParseUint(text, 10, 64); notSeconds == nil {
		value, err = time.ParseDuration(text + "s")
	} else if days, notDays := strconv.ParseUint(strings.TrimSuffix(text, "d"), 10, 16); notDays == nil {
		value, err = time.Duration(days)*24*time.Hour, nil
	}
	if d.optional && ((err == nil && value == 0) || strings.EqualFold(text, "off")) {
		*d.value = engine.Off
		return nil
	}
	if err != nil || value <= 0 {
		return fmt.Errorf("%q is not a length of time such as 90m, 24h, 30d or 3600", text)
	}
	*d.value = value
	return nil
}

// opposite is a switch whose option says the reverse, so that the option's zero value is on.
type opposite struct{ off *bool }

func (opposite) Type() string { return "bool" }

func (o opposite) String() string { return strconv.FormatBool(!*o.off) }

func (o opposite) Set(text string) error {
	on, err := strconv.ParseBool(text)
	if err != nil {
		return fmt.Errorf("%q is not true or false", text)
	}
	*o.off = !on
	return nil
}

// networks is a flag that takes addresses and CIDR ranges.
type networks struct{ list *[]netip.Prefix }

func (networks) Type() string { return "cidr" }

func (n networks) String() string { return strings.Join(n.GetSlice(), ",") }

func (n networks) Set(text string) error {
	for part := range strings.SplitSeq(text, ",") {
		if err := n.Append(strings.TrimSpace(part)); err != nil {
			return err
		}
	}
	return nil
}

func (n networks) Append(text string) error {
	prefix, err := netip.ParsePrefix(text)
	if address, notOne := netip.ParseAddr(text); notOne == nil {
		prefix, err = address.Prefix(address.BitLen())
	}
	if err != nil {
		return fmt.Errorf("%q is not an address or a range such as 192.0.2.0/24", text)
	}
	*n.list = append(*n.list, prefix)
	return nil
}

func (n networks) Replace(texts []string) error {
	*n.list = nil
	return n.Set(strings.Join(texts, ","))
}

func (n networks) GetSlice() (texts []string) {
	for _, prefix := range *n.list {
		texts = append(texts, prefix.String())
	}
	return texts
}

// choice is a flag that takes one of a few words.
type choice struct {
	value *string
	words []string
}

func (choice) Type() string { return "word" }

func (c choice) String() string { return *c.value }

func (c choice) Set(text string) error {
	if !slices.Contains(c.words, strings.ToLower(text)) {
		return fmt.Errorf("%q is not %s", text, strings.Join(c.words, " or "))
	}
	*c.value = strings.ToLower(text)
	return nil
}

// level is a flag that takes a log level.
type level struct{ *slog.LevelVar }

func (level) Type() string { return "level" }

func (l level) String() string { return strings.ToLower(l.Level().String()) }

func (l level) Set(text string) error {
	if strings.EqualFold(text, "warning") { // as Python spells it
		text = "warn"
	}
	if err := l.UnmarshalText([]byte(text)); err != nil {
		return fmt.Errorf("%q is not debug, info, warn or error", text)
	}
	return nil
}
