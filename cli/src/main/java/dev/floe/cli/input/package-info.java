/**
 * Turns files, as people have them, into batches of keys with the bytes that each came from.
 *
 * <p>{@link dev.floe.cli.input.KeyReader} is the way in. {@code FileDecoder} undoes compression and
 * character encodings, a {@code SlidingBuffer} slides over the result, and {@code LineReader} or
 * {@code CsvRowReader} marks the records in it. They hand the parts of each record's key to {@code
 * RecordKey}, where all formats meet. {@code LineDoubts}, {@code CsvDoubts} and {@code NullMarkers}
 * watch for input that is likely to be misread. No object is made for a plain line.
 */
package dev.floe.cli.input;
