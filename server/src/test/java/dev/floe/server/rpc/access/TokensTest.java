package dev.floe.server.rpc.access;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.internal.SecretFile;
import io.grpc.Metadata;
import io.grpc.StatusException;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TokensTest {
  @TempDir Path folder;

  private Tokens read(String text, Charset charset) throws IOException {
    return Tokens.parse(
        SecretFile.read("tokens file", Files.writeString(folder.resolve("tokens"), text, charset)));
  }

  private static Role role(Tokens tokens, String header) throws StatusException {
    Metadata headers = new Metadata();
    headers.put(Tokens.AUTHORIZATION, header);
    return tokens.authenticate(headers).role;
  }

  @ParameterizedTest
  @CsvSource({
    "UTF-8, false",
    "UTF-8, true",
    "UTF-16LE, true",
    "UTF-16BE, true",
    "ISO-8859-1, false"
  })
  void fileIsReadHoweverItWasSaved(Charset charset, boolean marked) throws Exception {
    String text = "read r#1\r\n\r\n# Zoë's\r  WRITE\tw== # the job\nread r#1\nadmin\u00a0a ";
    if (charset.equals(StandardCharsets.ISO_8859_1)) {
      text = text.replace('\u00a0', ' ');
    }
    Tokens tokens = read((marked ? "\uFEFF" : "") + text, charset);
    assertThat(role(tokens, "Bearer r#1")).isEqualTo(Role.READ);
    assertThat(role(tokens, "bearer  w==")).isEqualTo(Role.WRITE);
    assertThat(role(tokens, "Bearer a")).isEqualTo(Role.ADMIN);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"", "Bearer ", "Bearer secre", "Bearer secrets", "Bearer SECRET", "secret"})
  void onlyTheExactTokenIsAccepted(String header) throws IOException {
    Tokens tokens = read("admin secret", StandardCharsets.UTF_8);
    assertThatThrownBy(() -> role(tokens, header)).hasMessageStartingWith("UNAUTHENTICATED");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "s3cret|expected a role",
        "s3cret read|must start with read, write or admin",
        "write s3cret s3cret|no spaces",
        "admin  name=ann|a name but no token",
        "read other name=|a name must have",
        "read other name=a\"b|a name must have",
        "read s3cret name=ann|line 1 gives the same token another name",
        "write s3creté|not printable ASCII",
        "write \"s3cret\"|without quotes",
        "write s3cret|line 1 gives the same token another role"
      })
  void errorGivesFileAndLineButNeverTheToken(String line, String cause) {
    assertThatIOException()
        .isThrownBy(() -> read("read s3cret\n\n" + line, StandardCharsets.UTF_8))
        .withMessageStartingWith(folder.resolve("tokens") + ":3: ")
        .withMessageContaining(cause)
        .withMessageNotContaining("s3cret");
  }

  @Test
  void fileThatWouldLetNobodyInIsRefused() {
    assertThatIOException()
        .isThrownBy(() -> read("# admin old\n", StandardCharsets.UTF_8))
        .withMessageContaining("has no tokens");
    assertThatIOException()
        .isThrownBy(() -> read("admin a", StandardCharsets.UTF_16LE))
        .withMessageContaining("save the file as plain UTF-8");
    assertThatIOException()
        .isThrownBy(() -> new Credentials(folder.resolve("none"), null, () -> {}))
        .withMessageContaining("no such file");
  }
}
