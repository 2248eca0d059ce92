package dev.floe.server.rpc.access;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.floe.internal.SecretFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ReloadableTest {
  @AutoClose private final LogLines log = new LogLines(Reloadable.class);
  private Path file;
  private Reloadable<Integer> number;

  private static Reloadable<Integer> numberIn(SecretFile file) throws IOException {
    return new Reloadable<>(
        "number",
        List.of(file),
        (files, old) -> Integer.valueOf(files.get(0).content().toStringUtf8()));
  }

  @BeforeEach
  void start(@TempDir Path folder) throws IOException {
    file = Files.writeString(folder.resolve("number"), "1");
    number = numberIn(SecretFile.read("file", file));
  }

  private void pollOften() {
    for (int i = 0; i < 5; i++) {
      number.poll();
    }
  }

  @Test
  void aFileThatIsStillBeingWrittenIsLeftAlone() throws IOException {
    for (String part : List.of("", "2", "23")) {
      Files.writeString(file, part);
      assertThat(number.poll()).isFalse();
    }
    pollOften();
    assertThat(number.get()).isEqualTo(23);
    assertThat(log.lines()).containsExactly("INFO Reloaded the number");
  }

  @Test
  void eachFaultIsLoggedOnceAndKeepsTheOldValue() throws IOException {
    Files.writeString(file, "one");
    pollOften();
    Files.delete(file);
    pollOften();
    assertThat(number.get()).isOne();
    assertThat(number.hasFailed()).isTrue();
    assertThat(log.lines())
        .hasSize(2)
        .allMatch(line -> line.startsWith("ERROR Keeping the old number: "))
        .anyMatch(line -> line.endsWith(file + ": no such file"));

    Files.writeString(file, "1");
    pollOften();
    assertThat(number.hasFailed()).isFalse();
  }

  @Test
  void whatIsNotARegularFileIsReadOnlyOnce() throws IOException {
    number = numberIn(new SecretFile("pipe", Path.of("/dev/null"), ByteString.copyFromUtf8("7")));
    pollOften();
    assertThat(number.get()).isEqualTo(7);
    assertThat(log.lines()).isEmpty();
  }
}
