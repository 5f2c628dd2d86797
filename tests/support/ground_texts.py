"""Simulated ground files in the layouts that no real file is at hand for."""

import numpy as np

from tests.support.retrievals import truth

HPA = np.round(np.geomspace(999.9, 8, 60), 1)
MPA = np.round(1e5 * HPA * truth(HPA), 2)
DU = -7.8898 * np.trapezoid(MPA, np.log(HPA))

_ROWS = "".join(
    f"{k:4d} {hpa:7.1f} {6.7 * np.log(1000 / hpa):7.3f}   300.0  -43.1   999.9   999 {mpa:6.2f}"
    f"  1.000  0.0010   25.0   10.000    300  99999.000\n"
    for k, (hpa, mpa) in enumerate(zip(HPA, MPA, strict=True))
)
L100 = f"""\
Simulated data, in the layout of NOAA's 100-metre averages.

Contact: nobody

Station        : Pago Pago, American Samoa
Station Height : 5 meters
Latitude       : -14.33
Longitude      : -170.71
Flight Number  : AS001
Launch Date    : 27 April 1967
Launch Time    : 18:05:30 GMT
O3 Sonde ID    : 2Z1202   Background: 0.020 microamps (0.08 mPa)  Flowrate: 29.05 sec/100ml
Sonde Total O3 : {DU + 66:.0f}   (66) DU      Sonde Total O3 (SBUV): 363 (35) DU

Level Press   Alt  Pottp  Temp  FtempV  Hum  Ozone  Ozone  Ozone  Ptemp  O3 # DN O3 Res  O3 Uncert
 Num   hPa     km    K     C      C      %    mPa    ppmv  atmcm    C   10^11/cc   DU          %
{_ROWS}"""

SEARCH = """\
x,y,station_id,station_name,instrument_name,instrument_serial,observation_date,daily_date,\
daily_obscode,daily_columno3,daily_utc_mean
28.22,-25.91,265,Irene,Dobson,089,2010-01-01,2010-01-15,DS,262.4,10.5
28.22,-25.91,265,Irene,Dobson,089,2010-01-01,2010-01-16,ZS,265,
28.22,-25.91,265,Irene,Dobson,089,2010-01-01,2010-01-17,DS,,
169.68,-45.04,256,"Lauder, Otago",Brewer,072,2010-01-01,2010-01-15,0,281.5,23.25
"""
