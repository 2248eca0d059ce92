/**
 * The commands that read keys from files: {@code dedupe}, {@code put}, {@code find} and {@code
 * remove}. {@code KeyCommand} is all that they share. It has a {@code BatchPipeline} take each
 * batch through the set to {@code ChosenRecords}, which picks the records to print.
 */
package dev.floe.cli.command.keys;
