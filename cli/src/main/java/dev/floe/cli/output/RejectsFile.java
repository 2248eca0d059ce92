package dev.floe.cli.output;

import static dev.floe.cli.output.OutputFiles.cannotWrite;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.TRUNCATE_EXISTING;
import static java.nio.file.StandardOpenOption.WRITE;

import dev.floe.cli.input.BatchSink.Header;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The records that a run could not read, as they came, and below their table's header so that they
 * can be mended and fed in again. Each is written at once, since the input may never end.
 */
public final class RejectsFile implements AutoCloseable {
  private final Path file;
  private final FileChannel channel;
  private @Nullable Header current;
  private @Nullable Header written;
  private long count;

  /** Makes the file, or empties it. */
  public RejectsFile(Path file) {
    this.file = file;
    try {
      this.channel = FileChannel.open(file, CREATE, TRUNCATE_EXISTING, WRITE);
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }

  /** Takes the header of the records that follow. */
  public synchronized void header(Header header) {
    current = header;
  }

  public synchronized void add(byte[] record) {
    if (current != null
        && (written == null
            || !written.names().equals(current.names())
            || written.delimiter() != current.delimiter())) {
      write(current.row().getBytes(ISO_8859_1));
      written = current;
    }
    write(record);
    count++;
  }

  private void write(byte[] bytes) {
    try {
      for (ByteBuffer left = ByteBuffer.wrap(bytes); left.hasRemaining(); ) {
        channel.write(left);
      }
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }

  public synchronized long count() {
    return count;
  }

  /** Has the records outlast a power cut, as the run's output is about to. */
  public void sync() {
    try {
      if (Files.isRegularFile(file)) {
        channel.force(true);
        WorkFile.syncFolderOf(file.toRealPath());
      }
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }

  @Override
  public void close() {
    try {
      channel.close();
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }
}
