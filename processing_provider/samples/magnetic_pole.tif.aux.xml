<PAMDataset>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">436</MDI>
      <MDI key="STATISTICS_MEAN">40.053705451441</MDI>
      <MDI key="STATISTICS_MINIMUM">-62</MDI>
      <MDI key="STATISTICS_STDDEV">126.48029407417</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">98.89</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
