package dev.floe.server.storage;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;

/** A file of the data folder that is being written. Its failures name it. */
record OpenFile(Path file, FileChannel channel, Disk disk) implements RecordWriter.Target {
  @Override
  public void write(ByteBuffer bytes, long offset) throws IOException {
    try {
      disk.write(file, channel, bytes, offset);
    } catch (IOException e) {
      throw StorageException.failed("write", file, e);
    }
  }

  @Override
  public void sync() throws IOException {
    try {
      disk.sync(file, channel);
    } catch (IOException e) {
      throw StorageException.failed("sync", file, e);
    }
  }

  @Override
  public void truncate(long bytes) throws IOException {
    channel.truncate(bytes);
  }

  @Override
  public void close() throws IOException {
    channel.close();
  }
}
