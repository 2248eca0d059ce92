package dev.floe.cli.output;

import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;

/**
 * A temporary file that has no name from the moment it is open. So its space is freed however the
 * process ends, even by {@code kill -9}. For one thread.
 */
public final class SpoolFile implements AutoCloseable {
  private final Path folder;
  private final FileChannel channel;
  private long size;

  private SpoolFile(Path folder, FileChannel channel) {
    this.folder = folder;
    this.channel = channel;
  }

  /** Makes one in the folder that TMPDIR names, or else in the JVM's. */
  public static SpoolFile create(Console console) {
    Path folder =
        Path.of(
            Objects.requireNonNullElse(
                console.variable("TMPDIR"), System.getProperty("java.io.tmpdir")));
    try {
      Path file = Files.createTempFile(folder, "floe-", ".spool");
      try {
        return new SpoolFile(folder, FileChannel.open(file, READ, WRITE));
      } finally {
        Files.delete(file);
      }
    } catch (IOException e) {
      throw failure("make", folder, e);
    }
  }

  public long size() {
    return size;
  }

  public void append(ByteBuffer bytes) {
    try {
      while (bytes.hasRemaining()) {
        size += channel.write(bytes);
      }
    } catch (IOException e) {
      throw failure("write", folder, e);
    }
  }

  /**
   * Reads exactly so many bytes into the start of the buffer, or of a larger one, and returns it.
   */
  public ByteBuffer read(long position, int length, ByteBuffer reused) {
    ByteBuffer bytes =
        reused.capacity() < length ? ByteBuffer.allocate(length + length / 4) : reused.clear();
    bytes.limit(length);
    try {
      while (bytes.hasRemaining()) {
        if (channel.read(bytes, position + bytes.position()) < 0) {
          throw new EOFException("it was cut short");
        }
      }
    } catch (IOException e) {
      throw failure("read", folder, e);
    }
    return bytes.flip();
  }

  @Override
  public void close() {
    try {
      channel.close();
    } catch (IOException e) {
      // All that was wanted of it has been read.
    }
  }

  private static CliException failure(String verb, Path folder, IOException e) {
    return new CliException(
        ExitCode.FAILED,
        "cannot %s a temporary file in %s: %s; set TMPDIR to a folder that can hold the first record of each key"
            .formatted(verb, folder, OutputFiles.cause(e)),
        e);
  }
}
