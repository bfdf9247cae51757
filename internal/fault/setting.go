package fault

// SettingError is a mistake in an operator's settings. It reads as its cause does, and lets a
// command add the file and the line that the value came from.
type SettingError struct {
	// Names is the settings that have a part in the mistake, as the command's flags spell them.
	Names []string
	Cause error
}

func (e *SettingError) Error() string { return e.Cause.Error() }

func (e *SettingError) Unwrap() error { return e.Cause }

// InSetting marks err as a mistake in the named settings. It returns nil if err is nil.
func InSetting(err error, names ...string) error {
	if err == nil {
		return nil
	}
	return &SettingError{Names: names, Cause: err}
}
