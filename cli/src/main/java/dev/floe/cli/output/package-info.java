/** The files that commands write, of which most appear whole or not at all. */
package dev.floe.cli.output;
