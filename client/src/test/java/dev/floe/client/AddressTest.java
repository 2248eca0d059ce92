package dev.floe.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class AddressTest {
  @Test
  void takesNamesIpv6SpacesAndAMissingPort() {
    assertThat(Address.parseAll("floe-0.floe:1, my_host ,[::1]:65535"))
        .hasToString("[floe-0.floe:1, my_host:50051, [::1]:65535]");
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "a,", "a:", "a:0", "a:65536", "::1", "http://a:1", "a b", "a:1/x"})
  void refusesWhatIsNotAnAddress(String text) {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> Address.parseAll(text))
        .withMessageContaining("HOST:PORT");
  }

  @Test
  void refusesARepeat() {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> Address.parseAll("a,b,a:50051"))
        .withMessageContaining("a:50051 is given twice");
  }
}
