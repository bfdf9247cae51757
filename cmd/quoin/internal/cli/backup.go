package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/quoin-identity/quoin/internal/ops/admin"
	"github.com/quoin-identity/quoin/internal/storage/backup"
	"github.com/quoin-identity/quoin/internal/text/progress"
	"github.com/quoin-identity/quoin/internal/text/shellword"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

func oneFile(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("expected the name of one file, or -\nRun '%s --help' for the usage", cmd.CommandPath())
	}
	return nil
}

func backupCommand() *cobra.Command {
	return withTarget(&cobra.Command{
		Use:   "backup FILE",
		Short: "Write a backup of the store, whether or not the server is running",
		Long: `Write a backup of the store, whether or not the server is running.

The backup is of one moment, and is read back and checked as it is written. With
- it goes to standard output. It does not hold the master key, and can't be
restored without it: keep a copy of that somewhere else.`,
		Example: "  quoin backup --data /var/lib/quoin quoin.backup",
		Args:    oneFile,
	}, func(cmd *cobra.Command, target admin.Target, args []string) error {
		var records int
		write := func(w io.Writer) (err error) {
			bar := progress.New(cmd.ErrOrStderr(), "Records backed up", 0)
			defer bar.Close()
			records, err = target.Backup(cmd.Context(), w, func() { bar.Add(1) })
			return err
		}
		if err := writeBackup(args[0], cmd.OutOrStdout(), write); err != nil {
			return err
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Backed up %d records. To restore them you will need the master key too.\n", records)
		return nil
	})
}

func writeBackup(path string, stdout io.Writer, write func(io.Writer) error) error {
	if path == "-" {
		if file, ok := stdout.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
			return errors.New("a backup is not text: name a file, or send the output to one")
		}
		return write(stdout)
	}
	if err := checkReplaceable(path); err != nil {
		return err
	}
	return userfile.StreamPrivate(path, write)
}

// checkReplaceable lets pass an earlier backup, an empty file, and no file.
func checkReplaceable(path string) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && info.Mode().IsRegular() && info.Size() == 0) {
		return nil
	} else if err != nil {
		return err
	}
	if info.Mode().IsRegular() {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }() // it was only read
		_, err = backup.Read(file, func(string, []byte) error { return io.EOF })
		if !errors.Is(err, backup.ErrNotBackup) {
			return nil
		}
	}
	return fmt.Errorf("%s exists and is not a backup, so it is not replaced", path)
}

func restoreCommand() *cobra.Command {
	return withTarget(&cobra.Command{
		Use:   "restore FILE",
		Short: "Fill a new data directory from a backup",
		Long: `Fill a new data directory from a backup, or with - from standard input.

It needs the master key that the backup was made under: put that in the
directory as master.key, or name it with --master-key. Nothing is written until
the whole backup has been checked.`,
		Example: "  quoin restore --data /var/lib/quoin --master-key /etc/quoin/master.key quoin.backup",
		Args:    oneFile,
	}, restore)
}

func restore(cmd *cobra.Command, target admin.Target, args []string) error {
	from, size := cmd.InOrStdin(), int64(0)
	if args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }() // it was only read
		if info, err := file.Stat(); err == nil {
			size = info.Size()
		}
		from = file
	}
	reading := &watched{cmd.Context(), from, progress.New(cmd.ErrOrStderr(), "Checking the backup", size)}
	bar := reading.bar
	records, err := target.Dir.Restore(cmd.Context(), reading, target.Log, func(done, total int) {
		if done == 1 {
			bar.Close()
			bar = progress.New(cmd.ErrOrStderr(), "Writing the store", int64(total))
		}
		bar.Add(1)
	})
	bar.Close()
	if err != nil {
		return err
	}
	fmt.Fprintf(cmd.OutOrStdout(), `Restored %d records. Their secrets are sealed under %s, so keep that file.

Whatever was revoked, disabled or deleted after the backup is back. To be sure
that no token from before is valid:

    quoin keys rotate --emergency --data %s
`, records, target.Dir.KeyFile(), shellword.Quote(target.Dir.Path))
	return nil
}

// watched is a reader that shows its progress, and can be interrupted.
type watched struct {
	ctx  context.Context
	from io.Reader
	bar  *progress.Bar
}

func (w *watched) Read(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.from.Read(p)
	w.bar.Add(n)
	return n, err
}
