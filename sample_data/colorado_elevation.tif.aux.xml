<PAMDataset>
  <PAMRasterBand band="1">
    <Description>elevation</Description>
    <Metadata>
      <MDI key="STATISTICS_MINIMUM">810</MDI>
      <MDI key="STATISTICS_MAXIMUM">4005</MDI>
      <MDI key="STATISTICS_MEAN">1926.2590284894</MDI>
      <MDI key="STATISTICS_STDDEV">691.63527726801</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
