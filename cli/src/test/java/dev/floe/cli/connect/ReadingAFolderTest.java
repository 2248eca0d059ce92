package dev.floe.cli.connect;

import static dev.floe.cli.CommandRunner.floe;
import static dev.floe.cli.CommandRunner.piping;
import static java.nio.file.StandardOpenOption.APPEND;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.cli.CommandRunner.Result;
import dev.floe.cli.LoopbackServers;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What a command may do to a data folder, and says of it. */
@Timeout(120)
class ReadingAFolderTest {
  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path folder;

  static Stream<String> readers() {
    return Stream.of(
        "list",
        "stat",
        "stat default",
        "export default",
        "find -v -k int",
        "dedupe --dry-run -k int",
        "dedupe --dry-run --set new",
        "copy default copy --to SERVER");
  }

  private Result run(String command) {
    String line = command.contains("SERVER") ? command.replace("SERVER", servers.start()) : command;
    return piping("987654\n").run((Object[]) (line + " --data-dir " + folder).split(" "));
  }

  private Map<String, String> contents() throws IOException {
    Map<String, String> contents = new TreeMap<>();
    try (Stream<Path> files = Files.list(folder)) {
      for (Path file : files.toList()) {
        contents.put("" + file.getFileName(), HexFormat.of().formatHex(Files.readAllBytes(file)));
      }
    }
    return contents;
  }

  /** A folder of the first format, with no lock file, as a backup has none. */
  private void copyOldFolderAndTearIt() throws IOException {
    Path fixture = Path.of(System.getProperty("floe.root"), "server/src/test/resources/format-1");
    for (String name : new String[] {"floe-0000000002.log", "floe-0000000002.snapshot"}) {
      Files.copy(fixture.resolve(name), folder.resolve(name));
    }
    Files.writeString(folder.resolve("floe-0000000002.log"), "torn", APPEND);
  }

  @ParameterizedTest
  @MethodSource("readers")
  void aReaderLeavesAnEmptyFolderEmpty(String command) throws IOException {
    run(command).ok();

    assertThat(contents()).isEmpty();
  }

  @ParameterizedTest
  @MethodSource("readers")
  void aReaderNeitherUpgradesNorCutsAFolderButWarnsOfItsTornTail(String command)
      throws IOException {
    copyOldFolderAndTearIt();
    Map<String, String> before = contents();

    assertThat(run(command).warned()).contains("passing over a torn tail of", "0002.log");

    assertThat(contents()).isEqualTo(before);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"put", "dedupe", "remove -k int", "create s", "clear default", "copy default c"})
  void aWriterCutsTheTailAndWarnsOfItOnce(String command) throws IOException {
    copyOldFolderAndTearIt();

    assertThat(run(command).warned()).contains("dropped a torn tail of");

    floe("list", "--data-dir", folder).ok();
  }
}
