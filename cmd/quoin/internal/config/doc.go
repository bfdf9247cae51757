// Package config reads the settings of quoin's commands, and checks them.
//
// Each setting is declared once, as a flag, from which its variable and its key in a file follow.
// A flag wins over a variable, a variable over the configuration file, and that file over the
// settings that an import has saved. Loading reports all mistakes together, and changes no file.
//
// Settings are filled by one goroutine before they are used. Only a [Certificate] may be loaded
// again while others use it.
package config
