package dev.floe.server.cuda;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class NativeLibraryTest {
  @ParameterizedTest
  @CsvSource({"libcuda.so.1, LD_LIBRARY_PATH", "libstdc++.so.6, install libstdc++6"})
  void aMissingLibraryHasItsRemedy(String library, String remedy) {
    String fromLoader = "libJCudaDriver.so: " + library + ": cannot open shared object file";
    assertThat(NativeLibrary.explain(new UnsatisfiedLinkError(fromLoader))).contains(remedy);
  }
}
