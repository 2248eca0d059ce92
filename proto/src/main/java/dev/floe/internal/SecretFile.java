package dev.floe.internal;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;

/**
 * A small file of tokens, keys or certificates, as it was when it was read.
 *
 * @param kind such as "TLS key", for messages
 */
public record SecretFile(String kind, Path path, ByteString content) {
  private static final int MAX_BYTES = 4 << 20;

  /**
   * Reads a file.
   *
   * @throws IOException with a line for the user
   */
  public static SecretFile read(String kind, Path path) throws IOException {
    try (InputStream in = Files.newInputStream(path)) {
      byte[] bytes = in.readNBytes(MAX_BYTES + 1);
      if (bytes.length > MAX_BYTES) {
        throw new IOException("it is over " + (MAX_BYTES >> 20) + " MiB");
      }
      return new SecretFile(kind, path, ByteString.copyFrom(bytes));
    } catch (IOException e) {
      String cause =
          e instanceof NoSuchFileException
              ? "no such file"
              : e instanceof AccessDeniedException ? "permission denied" : e.getMessage();
      throw new IOException("cannot read the %s %s: %s".formatted(kind, path, cause), e);
    }
  }

  /** Names the file, and never shows its content. */
  @Override
  public String toString() {
    return "the " + kind + " " + path;
  }
}
