/** The commands {@code backup} and {@code restore}. */
package dev.floe.cli.command.backup;
